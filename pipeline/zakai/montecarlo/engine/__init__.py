"""Takes a batch of paths through its instructions."""
