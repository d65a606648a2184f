"""Plain records and pure rules, below all else."""
