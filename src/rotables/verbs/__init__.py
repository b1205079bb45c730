"""Tables in, typed results out. The command calls these functions and nothing else."""
