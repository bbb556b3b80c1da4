"""Fitting a family to a sample."""
