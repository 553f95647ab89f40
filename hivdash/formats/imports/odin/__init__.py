"""odin, the subset of R in which many modelling courses are taught."""
