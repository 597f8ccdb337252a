"""Zakai's equation on a mesh, and the papers' other routes to its solution. See docs/pde.md."""
