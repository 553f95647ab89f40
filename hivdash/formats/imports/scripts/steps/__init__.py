"""Reads a loop of hand-written Euler or Runge–Kutta steps as the differential equations that it solves.

The loop's form does not matter. One turn is walked to see which numbers it changes, and the next is walked with a
placeholder for each of them. That gives the new values as formulas of the old ones, from which the rates follow.

`loops` tries each loop, and `turns` walks its two turns. `memory` finds the numbers that a turn changes, also in the
pandas tables of `frames`, and `counting` recognises those that only count the turns or the time. `updates` splits each
new value into the old one and a change, `limit` lets the step's size tend to 0, and `equations` writes the run.

These modules share a few words:

    turn       one pass through the loop's body
    path       the place where a number is stored, such as a name with a position in its array
    carried    a number that one turn leaves for the next, and which may therefore be a state
    clock      a value that grows by the same amount in each turn, such as the time or the loop's counter
    tick       a clock that is stored at a path
    guard      a test or bound that only keeps a step from going wrong, as max(S, 0) does; it is dropped
"""
