"""The `bsjax` command. No module here imports JAX until its arguments and file have been checked."""

from bsjax._cli.entry import main as main
