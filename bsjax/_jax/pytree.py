"""Frozen dataclasses that JAX can take apart."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, TypeVar, dataclass_transform

import jax
import numpy as np

T = TypeVar("T")

# Marks a field of words that JAX never sees, so that no program depends on them. A trace drops it.
OUTSIDE = {"outside": True}


def assemble(cls: type[T], **fields: object) -> T:
    """Build an instance without validation, which JAX's placeholder leaves would not pass."""
    instance = object.__new__(cls)
    instance.__dict__.update(fields)
    return instance


def register(cls: Any, static: Sequence[str] = ()) -> Any:
    """Register a dataclass as a pytree whose `static` fields are part of its structure."""
    cls._static = tuple(static)
    inside = (field.name for field in dataclasses.fields(cls) if field.metadata != OUTSIDE)
    cls._leaves = tuple(name for name in inside if name not in static)

    # The names are read from the class at each call: cloudpickle fills a class in after making it.
    def flatten(node: object) -> tuple[list[object], tuple[Hashable, ...]]:
        fixed = tuple(getattr(node, name) for name in cls._static)
        return [getattr(node, name) for name in cls._leaves], fixed

    def unflatten(fixed: tuple[Hashable, ...], children: Iterable[object]) -> object:
        names = cls._leaves + cls._static
        return assemble(cls, **dict(zip(names, [*children, *fixed], strict=True)))

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    return cls


def pytree(*static: str) -> Callable[[type[T]], type[T]]:
    """`register` as a decorator, to stand above `@dataclass`."""
    return lambda cls: register(cls, static)


@dataclass_transform(frozen_default=True)
class Record:
    """Subclasses become frozen dataclasses and pytrees, from their annotated fields alone."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _leaves: ClassVar[tuple[str, ...]]
    _static: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        dataclasses.dataclass(cls, eq=False, repr=False)
        register(cls, [field.name for field in dataclasses.fields(cls) if cls._is_static(field)])

    @classmethod
    def _is_static(cls, field: dataclasses.Field[object]) -> bool:
        return False

    def _items(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__ or name not in self._leaves + self._static:
            raise dataclasses.FrozenInstanceError(f"cannot assign to {name!r}: make a new object")
        self.__dict__[name] = value

    def __eq__(self, other: object) -> bool:
        structure: Any = jax.tree.structure(self)
        same = structure == jax.tree.structure(other)
        return same and all(map(np.array_equal, *map(jax.tree.leaves, (self, other))))

    def _hash(self) -> int:
        leaves, structure = jax.tree.flatten(self)
        return hash((structure, *(tuple(np.ravel(leaf).tolist()) for leaf in leaves)))

    # Untyped, or mypy would take the classes themselves for unhashable.
    __hash__: ClassVar[Any] = _hash

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={shown(value)}" for name, value in self._items().items())
        return f"{type(self).__name__}({fields})"


def shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]" if len(value) <= 40 else f"[{len(value)} values]"
    return repr(value.item() if isinstance(value, np.generic) else value)
