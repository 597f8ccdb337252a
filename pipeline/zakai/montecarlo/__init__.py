"""The particle filter, and the two solvers that average weighted paths. Start at filter.py."""
