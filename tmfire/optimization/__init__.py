"""Objectives, the problem, and its two optimizers."""
