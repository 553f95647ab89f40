"""How a model changes in time: timed changes, and rates that depend on t."""
