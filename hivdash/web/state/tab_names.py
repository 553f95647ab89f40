"""The tabs and their parts, by their names in links."""

TABS = {
    "explore": "Explore",
    "stability": "Stability",
    "whatif": "What if",
    "control": "Control",
    "fit": "Fit",
    "model": "Model",
}
PARTS = {
    "whatif": {"sweep": "Sweep", "compare": "Compare", "goal": "Goal seek", "sensitivity": "Sensitivity"},
    "control": {"plan": "Best plan", "strategies": "Strategies"},
    "model": {
        "equations": "Equations",
        "derivation": "Derivation",
        "edit": "Edit this model",
        "check": "Check my numbers",
        "claims": "The paper, checked",
        "conditions": "Theorems",
    },
}
