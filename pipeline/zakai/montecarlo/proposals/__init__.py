"""Proposals: the laws that a particle filter draws its paths from."""
