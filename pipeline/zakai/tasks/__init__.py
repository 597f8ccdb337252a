"""The units of work that runs and studies ask for, and the solvers behind them."""
