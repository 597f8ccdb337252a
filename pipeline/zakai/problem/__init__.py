"""A model and a record, laid on one line of time: all that a solver needs to know."""
