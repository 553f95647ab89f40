"""Writes a model as a script in Python, R or MATLAB. A model's words go into it only as comments.

A script has two parts. The first is the model: its values, rates and events, as plain variables and functions. The
second is a driver, which is the same for every model of a kind. Our reader of scripts knows the drivers, and reads the
first part as it would anyone's code, so an edited export opens with its edits.
"""
