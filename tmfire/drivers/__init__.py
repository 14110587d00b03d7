"""The calls that tie solvers to progress bars and files."""
