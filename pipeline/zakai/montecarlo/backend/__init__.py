"""What makes the particle filter fast: generated kernels, timetables and their interpreter."""
