"""Make a synthetic series to try the Fit tab on. It describes no real place."""

import numpy as np

from hivdash.analysis.runs.simulate import simulate
from hivdash.papers.catalogue import scenario

SETTINGS = {"beta": 0.6, "delta": 0.12, "lambda": 0.04, "mu0": 0.2, "init.X": 49_750, "init.Y_H": 250, "t_end": 34}


def example_csv() -> str:
    """Return 35 years of the media model's prevalence, with seeded noise, as the text of a CSV file."""
    clean = 100 * np.asarray(simulate(scenario("media", SETTINGS), points=35).prevalence)
    noisy = clean * np.random.default_rng(1).normal(1, 0.025, len(clean))
    made_with = " ".join(f"{name}={value}" for name, value in SETTINGS.items())
    lines = [
        f"Synthetic data: hivdash's media model with {made_with} and 2.5% noise",
        "Year,Synthetic HIV prevalence (%)",
    ]
    return "\n".join(lines + [f"{1990 + i},{value:.2f}" for i, value in enumerate(noisy)]) + "\n"
