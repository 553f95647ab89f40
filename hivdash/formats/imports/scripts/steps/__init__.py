"""Reads a loop of hand-written Euler or Runge–Kutta steps as the differential equations that it solves.

The loop's form does not matter. One turn is walked to see which numbers it changes, and the next is walked with a
placeholder for each of them. That gives the new values as formulas of the old ones, from which the rates follow.

`loops` tries each loop, and `turns` walks its two turns. `memory` finds the numbers that a turn changes, also in the
pandas tables of `frames`, and `counting` recognises those that only count the turns or the time. `updates` splits each
new value into the old one and a change, `limit` lets the step's size tend to 0, and `equations` writes the run.
"""
