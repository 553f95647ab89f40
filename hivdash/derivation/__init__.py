"""The algebra of a paper, derived from a model's text and checked against the computed numbers.

`steps` takes the steps in turn, each of which has a module of its own:

    region              the states stay non-negative, and their total is bounded
    disease_free        the state without infection
    generation          the matrices F and V
    reproduction        the basic reproduction number
    indices             its sensitivity indices
    endemic             the endemic states of each kind that `faces` lists, by `endemic_polynomial` where it can
    routh_hurwitz       local stability, with `symbolic_stability` for any values
    direction           the direction of the bifurcation where the rate of `transmission` reaches its `threshold`
    lyapunov            global stability of the disease-free state
    optimality          Pontryagin's conditions
    endemic_stability   global stability of the endemic state, which is a package
    delays              the critical delay, which is a package too

Where formulas would be too long, `in_numbers` or the step's own module gives the structure with the present values.

The steps share a `sheet` of symbols and abbreviations. They calculate with `rational` and `elimination`, and list what
they assume with `conditions`. `certificates` proves that a formula is never negative, which allows it to be 0, and
`strict_signs` that one is above 0 at an equilibrium. Every operation there is bounded, and a search counts its `work`,
so that no text can keep a worker busy. What the steps say is `content`, which `printing` and `as_latex` lay out.
SymPy's own expressions are made only at the end, in `result`.
"""
