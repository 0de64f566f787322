"""Linear algebra and transform inversion. Knows nothing of queues."""
