"""Solvers for the transposed Jacobian of one time step."""
