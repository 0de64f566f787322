"""Model files and trace files."""
