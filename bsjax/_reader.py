"""How the layers below the reader accept a table: the package puts `bsjax.read` here."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bsjax._data.sample import Sample

read: "Callable[..., Sample]"
