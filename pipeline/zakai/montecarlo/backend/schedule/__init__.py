"""A problem to instructions, in the order of time."""
