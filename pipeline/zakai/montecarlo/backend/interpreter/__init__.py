"""Takes an island of particles through its instructions."""
