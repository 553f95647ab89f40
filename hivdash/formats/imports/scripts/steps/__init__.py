"""Reads a loop of hand-written Euler or Runge–Kutta steps as the differential equations that it solves.

The loop's form does not matter. One turn is walked to see which numbers it changes, and the next is walked with a
placeholder for each of them. That gives the new values as formulas of the old ones, from which the rates follow.
"""
