"""The model as UFL. Nothing here solves for equilibrium."""
