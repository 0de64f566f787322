"""Solvers for the feedback interconnection of two rational processes."""
