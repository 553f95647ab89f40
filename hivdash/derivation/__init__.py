"""The algebra of a paper, derived from a model's text and checked against the computed numbers.

`steps` takes the steps in turn, each of which has a module of its own:

    region          the states stay non-negative, and their total is bounded
    disease_free    the state without infection
    generation      the matrices F and V
    reproduction    the basic reproduction number
    indices         its sensitivity indices
    endemic         a polynomial whose roots give the endemic states
    routh_hurwitz   local stability
    direction       the direction of the bifurcation at R0 = 1
    lyapunov        global stability of the disease-free state
    optimality      Pontryagin's conditions
    endemic_stability   global stability of the endemic state, which is a package

The steps share a `sheet` of symbols and abbreviations. They calculate with `rational` and `elimination`, and prove
signs with `certificates`. Every operation there is bounded, so that no text can keep a worker busy. What the steps say
is `content`, which `printing` and `as_latex` lay out. SymPy's own expressions are made only at the end, in `result`.
"""
