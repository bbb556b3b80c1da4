"""Classes that are made on demand, such as a composition of given families."""

import copyreg
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar, cast

from bsjax._jax.revisions import is_foreign

T = TypeVar("T")
# A cached function, and the arguments from which it makes the class.
Recipe = tuple[Callable[..., type], tuple[Hashable, ...]]


class Made(type):
    """Their type. They have no place in a module, and are pickled by their recipes."""


def made(
    name: str,
    kind: type[T],
    families: Iterable[type],
    recipe: Recipe,
    attributes: Mapping[str, object],
    mixins: tuple[type, ...] = (),
) -> type[T]:
    """A subclass of `kind`. It counts as a user's code if any of the `families` does."""
    author = (*filter(is_foreign, families), kind)[0]
    own = {"_recipe": recipe, "__module__": author.__module__, "__doc__": kind.__doc__}
    return cast(type[T], Made(name, (kind, *mixins), own | dict(attributes)))


copyreg.pickle(Made, lambda cls: vars(cls).get("_recipe", cls.__qualname__))
