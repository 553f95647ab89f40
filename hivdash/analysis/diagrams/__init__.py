"""Bifurcation diagrams against one parameter, and maps over two."""
