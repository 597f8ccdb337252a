"""What is kept of paths."""
