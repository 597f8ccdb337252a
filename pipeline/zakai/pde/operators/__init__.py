"""The right side of Zakai's equation on a grid: motion, jumps and the potential."""
