"""Optimizers on pyadjoint's gradients."""
