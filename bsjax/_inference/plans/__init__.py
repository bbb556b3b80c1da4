"""Choosing a censoring plan."""
