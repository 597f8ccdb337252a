"""The plan of a fit: search from several starts, refine the maximum, then profile it or sample."""
