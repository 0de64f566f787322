"""The spectral solvers for BMAP/G/1."""
