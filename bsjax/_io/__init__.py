"""Reading life data from files and from Python objects. Only the last step needs JAX."""
