"""Checking the methods against each other and against a simulation."""
