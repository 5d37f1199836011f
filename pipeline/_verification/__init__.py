"""Checks stored results against rebuilt problems, with none of the solvers' own scoring."""
