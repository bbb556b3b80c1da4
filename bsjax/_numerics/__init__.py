"""Arithmetic that knows nothing of lifetimes: precision, tails, solvers, staging."""
