"""Samples, and the schemes that produce them."""
