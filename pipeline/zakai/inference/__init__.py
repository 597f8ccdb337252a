"""The numerics of fitting: the likelihood as a function of the parameters, and what a worker does
with it. `zakai.plans.fits` decides where to evaluate it."""
