"""Studies built on the solvers: checks, simulation, sizing, sweeps and the control view."""
