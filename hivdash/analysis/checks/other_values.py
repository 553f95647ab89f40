"""Values near a scenario's own, at which a formula can be held against the computed numbers."""

import numpy as np

from hivdash.models.scenario import Scenario, Values


def nearby_values(scenario: Scenario, count: int, least_share: float = 0.7) -> list[Values]:
    """Its own come first. The rest are smaller, so that shares stay shares, and never 0, which hides terms."""
    chance, own = np.random.default_rng(0), np.array(scenario.values, float)
    least, most = np.reshape([(p.minimum, p.maximum) for p in scenario.model.parameters], (-1, 2)).T
    stand_ins = np.array([min(0.3, abs(p.slider[1]) / 3) for p in scenario.model.parameters])
    others = np.where(own == 0, stand_ins, own) * least_share ** chance.uniform(0, 1, (count - 1, len(own)))
    return [scenario.values, *map(tuple, others.clip(least, most).tolist())]
