"""Find where a start leads in the end.

attractor      follows the start, with ever longer runs, until that shows
evidence       the tests of what one run shows
forced         the same for rates that repeat, from the states once a period
outcome        names the outcome, and holds the public result
limit_cycle    the size of the waves around an unstable endemic state
"""
