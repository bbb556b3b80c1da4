"""Simulation studies: grids of truths and schemes, performance measures and checkpoints."""
