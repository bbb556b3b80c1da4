"""Corrections, intervals, tests and plans, for any family and scheme."""
