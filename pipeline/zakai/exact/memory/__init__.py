"""Linear models with memory: Gaussian conditioning, and Basin's filter."""
