"""The mesh solvers that users name, one a file."""
