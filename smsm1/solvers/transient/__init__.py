"""Time-dependent behaviour and busy periods."""
