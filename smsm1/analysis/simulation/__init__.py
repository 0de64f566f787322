"""Simulation by Lindley's recursion, with confidence intervals."""
