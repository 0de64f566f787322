"""The distributions that results come in."""
