"""Lifetime laws: the base class, and one file a family."""
