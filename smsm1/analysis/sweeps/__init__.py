"""Solving a model over a grid of loads and parameters."""
