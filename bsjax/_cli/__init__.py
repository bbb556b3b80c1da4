"""The `bsjax` command. JAX is imported only once the arguments and the file have been checked."""

from bsjax._cli.entry import main as main
