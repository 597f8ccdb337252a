"""The steps that the Python functions and the command line share."""
