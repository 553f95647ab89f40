"""Models and scenarios. Begin with `model.py`, which lists a model's parts and all that is derived from them."""
