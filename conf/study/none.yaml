# No convergence study
name: null
