"""The matrix-analytic solver for BMAP/G/1."""
