"""What is kept of islands of particles: sums that merge, and give the standard errors."""
