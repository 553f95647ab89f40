"""This package states optimal control problems, solves them, and compares strategies by their cost-effectiveness."""
