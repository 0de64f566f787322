"""Moments of the number of arrivals in a window."""
