"""The choice of method, the solution, and one folder for each family of solvers."""
