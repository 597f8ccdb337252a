"""Plans: what a run or a study asks for, in order, and what it makes of the answers."""
