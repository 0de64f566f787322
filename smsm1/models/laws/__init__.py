"""Service laws that are not rational."""
