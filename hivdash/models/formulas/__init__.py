"""Formulas as graphs: their algebra, what their form shows, and the functions generated from them.

expression        the graph, and its substitution, evaluation and derivatives
logic             conditions, as formulas that are 0 or 1
shorthand         tables, `mod` and `ceil` in terms of simpler operations
lookup            the numerical functions of a long table, which stays one node
inlining          writing out definitions
signs, bounds     what can be said of a formula's values without evaluating it at a point
codegen           numerical functions, made by one of the next two
python_source     Python statements, for small models
array_code        operations on whole arrays, for models with many groups; `array_jacobians` differentiates
                  them, and `array_functions` makes them callable
operations        each function of the language in NumPy, and its derivatives
"""
