"""Writes a model as a script in Python, R or MATLAB. A model's words go into it only as comments."""
