"""Convergence studies: the work that each needs, and errors and orders from its results."""
