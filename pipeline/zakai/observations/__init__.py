"""Files and tables to a `Record`, and back."""
