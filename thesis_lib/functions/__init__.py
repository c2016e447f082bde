"""Convex functions and sets, monotone operators, distances and penalties."""
