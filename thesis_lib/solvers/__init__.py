"""Certified solvers for users' own problems."""
