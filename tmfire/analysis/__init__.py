"""Equilibrium: Newton's method, load stepping, states and curves."""
