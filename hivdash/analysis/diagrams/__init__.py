"""Bifurcation diagrams against one parameter, and maps over two.

branches, tracing    find the branches of equilibria, from a closed form or by continuation
branch_stability     judges the stability along each, and locates the Hopf points
bifurcation          gathers those into a diagram
stroboscopic         the diagram of a periodic model
regime_map           classifies a plane of two parameters by the equilibria, as `breakdown_map` does by runs
"""
