"""Records drawn from a model, with their true signal."""
