"""Measure the order of convergence of a method."""

import numpy as np


def measured_order(widths, errors):
    """Return the slope of log(error) against log(width), by least squares."""
    return np.polyfit(np.log(widths), np.log(errors), 1)[0]
