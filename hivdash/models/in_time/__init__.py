"""How a model changes in time.

changes       a scenario's timed changes of parameters; `unrolling` turns them into rates that depend on t
events        what a model's text sets at some times or on some conditions; `switching` prepares runs for them
dependence    what the form of the rates shows about their dependence on t
forcing       where those rates jump at given values, and whether they settle
periods       whether they repeat
"""
