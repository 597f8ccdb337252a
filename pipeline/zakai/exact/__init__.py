"""Filters known in closed form or by Gaussian conditioning (`solve`), and Basin's (`basin`)."""
