"""The Explore tab, which draws the run that the sliders describe."""
