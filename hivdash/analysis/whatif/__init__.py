"""This package asks what other values would do, by comparisons, goal seek, elasticities and uncertainty analysis."""
