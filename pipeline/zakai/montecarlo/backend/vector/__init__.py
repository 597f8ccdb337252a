"""Vector code for any model: the compiler's options, functions and random numbers."""
