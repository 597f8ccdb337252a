"""Where the density is held: cells, their layout and stencils, and the initial weights."""
