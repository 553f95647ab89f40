"""Reads the model in an R, Python or MATLAB script, and runs none of it.

The script is followed line by line as an interpreter would, but with formulas in the place of numbers. When it calls a
solver, the rate function is followed with a placeholder for each state, and what it returns are the equations. A
construct that cannot be followed gives an unknown value, which matters only if the model needs it. `reader` is the
entry point, and takes a script through five stages.

1. Find the code. `recognition` tells the language. `sources` takes the code out of notebooks, and numbers its lines.

2. Parse it. `r.parser`, `matlab.parser` and `python.parser` all give the tree in `syntax`. The first two share
   `parsing`.

3. Walk the tree. `walker` gives each node a value, and has a subclass in each of `r`, `matlab` and `python`, beside
   that language's library of functions.

   - `values` has the kinds of values, and `quantities` the named numbers in formulas, to which `naming` gives names.
   - `scopes` holds the variables, and `assignment` sets them. `functions` matches arguments to parameters.
   - `control` follows branches and loops, within the `budget`. `guards` drops tests such as N > 0.
   - The libraries share `arrays`, `positions`, `rounding`, `texts`, `interpolation` and `gaps` (for NaN).
   - `sizes` and `unknown_results` track whether an unknown value is one number or may be a vector.

4. Collect the runs, which `runs` describes. `solving` makes one from each call of a solver. If that is not the whole
   model, `following` walks the script again: `steps` then reads loops of Euler or Runge–Kutta steps, `results` and
   `long_arrays` stand in for what a solver returns, `legs` joins runs that continue each other, and `exported` knows
   our own exports. With no run at all, `fragments` looks for a lone rate function or lines such as dSdt = ….

5. Write the model. `choosing` picks the rate function, and `drafting` turns its first run into a draft. `labels` and
   `derivatives` name the states, `supplied` finds missing values by name, `presets` keeps the later runs, `vectors`
   turns vectors of states into groups, and `report` writes the comments that say what was read and what was guessed.
"""
