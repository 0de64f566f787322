"""The roots behind the spectral methods for BMAP/G/1, and the boundary vector that they give."""

from smsm1.solvers.spectral._boundary import Boundary, boundary

__all__ = ["Boundary", "boundary"]
