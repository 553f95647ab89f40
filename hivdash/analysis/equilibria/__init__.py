"""The equilibria of a model, their stability, and its reproduction numbers.

    stability        `analyse`, and the results `Analysis` and `Equilibrium`
    sources          gives the `steady_states` at many sets of values, from a closed form or from the search
    search           seeks equilibria, holding the totals that `conservation` finds
    feasibility      checks what the search returns
    interpretation   chooses the state at which R0 is taken, or says why there is none
    linearised       the roots of the equations about an equilibrium
    reproduction     R0 and the effective reproduction number; `first_cases` and `initial_r0` serve special cases
    periodic         R0 where the rates repeat
    generations      the numbers of strains and invaders, and R0 by other conventions
    transmission     the next-generation matrix as a result

An *accumulator* is a state on which no rate depends, such as cumulative cases. It need not come to rest, so the search
leaves it out, and it is 0 in every list of states here. A *row* is one set of parameter values among several.
"""
