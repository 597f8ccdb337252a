"""One pass through the record on one mesh, and the figures read from it."""
