"""Fitting processes and queues to samples."""
