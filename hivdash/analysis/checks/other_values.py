"""Sample values near a scenario's own, at which a formula can be compared with the computed numbers."""

import numpy as np

from hivdash.models.scenario import Scenario, Values


def nearby_values(scenario: Scenario, count: int, least_share: float = 0.7) -> list[Values]:
    """Return `count` sets of values, of which the first is the scenario's own.

    In the others each value is between `least_share` and 1 times its own, so that shares stay shares. A value of 0
    would hide terms, so it is first replaced by a modest one.
    """
    parameters = scenario.model.parameters
    present = np.array(scenario.values, float)
    stand_ins = np.array([min(0.3, abs(parameter.slider[1]) / 3) for parameter in parameters])
    factors = least_share ** np.random.default_rng(0).uniform(0, 1, (count - 1, len(present)))
    nearby = np.where(present == 0, stand_ins, present) * factors
    least, most = np.reshape([(parameter.minimum, parameter.maximum) for parameter in parameters], (-1, 2)).T
    return [scenario.values, *map(tuple, nearby.clip(least, most).tolist())]
