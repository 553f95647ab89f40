"""Formulas as graphs: their algebra, what their form shows, and the functions generated from them."""
