"""The parts of the page around the tabs: header, sliders, verdict and Share."""
