"""The parts that a report can have, by their names in a link's `report.parts`, in the order of the form."""

REPORT_PARTS = {
    "derivation": "The derivation",
    "run": "The course over time",
    "phase": "Phase plot",
    "chance": "Chance runs",
    "diagram": "Bifurcation diagram",
    "contours": "Contours of R₀",
    "map": "Map of outcomes",
    "sweep": "Curves for several values",
    "pins": "Pinned scenarios",
    "indices": "Sensitivity indices",
    "prcc": "PRCC and uncertainty",
    "control": "Best controls",
    "strategies": "Strategies",
    "fit": "The fit",
}
