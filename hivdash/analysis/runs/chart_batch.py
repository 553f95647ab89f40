"""Another place from which to import `ensemble.simulate_together`."""

from hivdash.analysis.runs.ensemble import simulate_together

__all__ = ["simulate_together"]
