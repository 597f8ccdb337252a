"""One run, from its checked experiment to its outcome, as a plan of requests."""
