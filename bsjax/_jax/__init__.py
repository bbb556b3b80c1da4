"""What exists only because of JAX and XLA: tracing, compiling, and the layout of loops."""
