"""Processes, service laws and queues."""
