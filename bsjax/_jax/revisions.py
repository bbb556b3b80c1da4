"""Noticing that a user's class computes something new, as when a global that it reads changes.

JAX's caches know a family or a scheme only by its class. So on entry to the library each class
from outside it is traced again, and if the trace differs from the last, a new revision begins.
The revision is part of the key of every program that is traced inside the library, and of no other.
"""

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import ParamSpec, TypeVar

import jax
import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

# For each class from outside: by variant, what it last computed.
_known: "weakref.WeakKeyDictionary[type, dict[Hashable, Hashable]]" = weakref.WeakKeyDictionary()
_latest = 0
_revision = jax.make_user_context(_latest)
_call = threading.local()


def is_foreign(owner: object) -> bool:
    return str(getattr(owner, "__module__", "")).partition(".")[0] != "bsjax"


def watch(cls: type) -> None:
    """The class has `_behaviour(instance)`: what it computes, for instances of that structure."""
    if is_foreign(cls):
        _known[cls] = {}


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """An `lru_cache` for results that depend on a user's code."""
    cache = functools.lru_cache(maxsize=1024)(lambda _, *args, **kwargs: function(*args, **kwargs))
    current = functools.wraps(function)(lambda *args, **kwargs: cache(_latest, *args, **kwargs))
    vars(current)["cache_clear"] = cache.cache_clear
    return current


def latest() -> contextlib.AbstractContextManager[None]:
    """Within this, no program from before a change is used."""
    return contextlib.nullcontext() if _revision.value == _latest else _revision(_latest)


def _watched(tree: object) -> list[tuple[type, object]]:
    found = []

    def visit(node: object) -> bool:
        # A regression holds its family as a class, outside its leaves.
        form = node if isinstance(node, type) else getattr(node, "_form", node)
        for each in (node, getattr(form, "__dict__", {}).get("family")):
            if (cls := each if isinstance(each, type) else type(each)) in _known:
                found.append((cls, each))
        return False

    jax.tree.leaves(tree, is_leaf=visit)
    return found


@contextlib.contextmanager
def current(arguments: object) -> Iterator[None]:
    """Check the classes in a call's arguments, once in the outermost call."""
    global _latest
    outermost = not hasattr(_call, "checked")
    checked = _call.__dict__.setdefault("checked", set())
    try:
        for cls, node in _watched(arguments) if _known else ():
            leaves, structure = jax.tree.flatten(node)
            variant = (structure, *map(np.shape, leaves)) if getattr(cls, "_static", ()) else None
            if (cls, variant) not in checked:
                checked.add((cls, variant))
                behaviour = cls._behaviour(node)  # type: ignore[attr-defined]
                if _known[cls].setdefault(variant, behaviour) != behaviour:
                    _known[cls] = {variant: behaviour}
                    _latest += 1
        with latest():
            yield
    finally:
        if outermost:
            del _call.checked
