"""The steps that are particular to a model with a delay.

characteristic   the characteristic equation at an equilibrium, in symbols and in numbers
crossings        the polynomial in ω², the critical delay and the direction of crossing
scan             the critical delays where the coefficients depend on the delay, or there are several delays
step             the step that puts these together
extinction       global stability of the disease-free state, by a Lyapunov functional
"""
