"""The Control tab, which finds the plan that minimises an objective J and compares strategies by their cost."""
