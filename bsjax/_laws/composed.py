"""What laws that are made of laws share.

Each choice of parts is a class of its own, so that it is fitted like any family. Its leaves are
its parameters in order.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp

from bsjax._errors import DataError
from bsjax._jax.precision import Array, Numeric
from bsjax._jax.pytree import assemble, shown
from bsjax._jax.revisions import is_foreign
from bsjax._laws.base import Family
from bsjax._laws.catalogue import FAMILIES
from bsjax._laws.damage import Exposure
from bsjax._laws.made import Made, made
from bsjax._laws.ranges import Range
from bsjax._laws.rough import Rough
from bsjax._numerics import small

SHARE = Range(0.0, 1.0)
Members = tuple[tuple[str, type[Family]], ...]


class Split(NamedTuple):
    """One way to share the data among the parts, which are then fitted apart for a first guess.

    Each part takes the failures whose ranks, from 0 to 1, lie between its `low` and `high`, and
    that much of the `runouts`.
    """

    low: Numeric
    high: Numeric
    runouts: Numeric


class Composition(Rough, metaclass=Made):
    # Each part's law, after its share if that is a parameter.
    pieces: tuple[tuple[Array | None, Family], ...]

    # The public class that it was made from.
    _kind: ClassVar[type["Composition"]]
    # Whether every unit is exposed to every part, and so outlives those that it does not fail by.
    _in_series: ClassVar[bool] = False
    # Whether the likelihood has no bound, so that the estimate is a maximum inside the range.
    _is_unbounded: ClassVar[bool] = False

    def __init__(self, *args: object, **kwargs: object) -> None:
        """`__new__` has done it all."""

    @classmethod
    def _made(cls, parts: Mapping[str, object], shares: Sequence[Numeric] = ()) -> Any:
        """A form to fit if the parts are families, and a law if they are laws."""
        kind = getattr(cls, "_kind", cls)
        given = {n: FAMILIES.get(x, x) if isinstance(x, str) else x for n, x in parts.items()}
        laws = {name: x for name, x in given.items() if isinstance(x, Family)}
        for name, part in given.items():
            _check_part(kind, name, type(part) if name in laws else part)
        if laws and len(laws) < len(given):
            raise DataError(
                f"{kind.__name__} takes families alone, for a form to fit, or laws alone, but "
                f"{next(iter(laws))} is a law and {(given.keys() - laws).pop()} a family. "
                "To hold parameters in a fit, use fixed=."
            )
        prefixes = (f"{name}." * bool(name) for name in given)
        form = composed(kind, tuple(zip(prefixes, map(_class_of, given.values()), strict=True)))
        return form._of(list(laws.values()), shares)._checked() if laws else form

    @classmethod
    def _of(cls, laws: Sequence[Family], shares: Sequence[Numeric]) -> Self:
        return assemble(
            cls, pieces=tuple(itertools.zip_longest(shares[: len(cls._shares())], laws))
        )

    @classmethod
    def _settle(cls) -> None:
        """Set the class attributes that depend on the parts."""

    @classmethod
    def _shares(cls) -> tuple[str, ...]:
        """The parameters that are its own: the share of the units in each of its first parts."""
        return ()

    @classmethod
    def _splits(cls, masked: bool) -> list[Split]:
        raise NotImplementedError

    @classmethod
    def _ranges(cls) -> dict[str, Range]:
        ranges: dict[str, Range] = {}
        for (prefix, part), share in itertools.zip_longest(cls._members.items(), cls._shares()):
            ranges |= {share: SHARE} if share else {}
            ranges |= {prefix + name: own for name, own in part._ranges().items()}
        return ranges

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(cls._ranges())

    @classmethod
    def from_values(cls, values: Sequence[Numeric] | Numeric) -> Self:
        if len(values) != len(names := cls.parameter_names()):
            raise DataError(f"{cls.__name__} has {len(names)} parameters, not {len(values)}")
        given = dict(zip(names, values, strict=True))
        laws = [
            part.from_values([given[prefix + name] for name in part.parameter_names()])
            for prefix, part in cls._members.items()
        ]
        return cls._of(laws, [given[name] for name in cls._shares()])

    @property
    def params(self) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for prefix, (share, law) in zip(self._members, self.pieces, strict=True):
            found |= {} if share is None else {f"{prefix}share": share}
            found |= {prefix + name: value for name, value in law.params.items()}
        return found

    @property
    def parts(self) -> dict[str, Family]:
        """The laws that it is made of, by name."""
        return {
            prefix[:-1]: law for prefix, (_, law) in zip(self._members, self.pieces, strict=True)
        }

    def is_valid(self) -> Array:
        shares = (SHARE.holds(self.params[name]) for name in self._shares())
        return small.every([*shares, *(part.is_valid() for part in self.parts.values())])

    @classmethod
    def _behaviour(cls, instance: object) -> Hashable:
        return tuple(part._behaviour(None) for part in cls._members.values() if is_foreign(part))

    @classmethod
    def _scales(cls) -> tuple[str, ...]:
        each = [[prefix + n for n in part._scales()] for prefix, part in cls._members.items()]
        return tuple(itertools.chain(*each)) if all(each) else ()

    def _least(self, function: Callable[[Family], Array]) -> Array:
        return functools.reduce(jnp.minimum, map(function, self.parts.values()))

    def _typical(self, p: Numeric) -> Array:
        return self._least(lambda part: part._typical(p))

    def _least_spread(self) -> Array:
        return self._least(lambda part: part._least_spread())

    def _knots(self, lower: Numeric, upper: Numeric) -> Array:
        return jnp.concatenate([part._knots(lower, upper) for part in self.parts.values()])

    def _exposed(self, exposure: Exposure) -> Self:
        shares = [exposure.steady(name, self.params[name]) for name in self._shares()]
        return self._of(
            [law._exposed(exposure.of(name)) for name, law in self.parts.items()], shares
        )

    def _in_order(self) -> Self:
        """The same law, with parts that could change places in the order of their medians."""
        return self

    def _weak_term(self) -> Numeric:
        """What makes the product of its parts' priors a density where it is valid and in order."""
        return sum(
            part._weak_term() for part in self.parts.values() if isinstance(part, Composition)
        )

    def _items(self) -> dict[str, Any]:
        return dict(self.parts)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={shown(value)}" for name, value in self._items().items())
        return f"{self._kind.__name__}({fields})"

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(assemble, type(self), pieces=self.pieces), ()


def _class_of(part: Any) -> type[Family]:
    return type(part) if isinstance(part, Family) else part


def _check_part(kind: type, name: str, family: object) -> None:
    if "." in name or "|" in name or name != name.strip():
        raise DataError(f"{name!r} cannot name a part: leave out any '.', '|' and outer spaces")
    if not (isinstance(family, type) and issubclass(family, Family) and family.parameter_names()):
        role = f"the part {name}" if name else "the part"
        raise DataError(
            f"{role} of {kind.__name__} must be a family, such as Weibull, or a law, such as "
            f"Weibull(1.5, 900.0), not {family!r:.60}"
        )


@functools.cache
def composed(kind: type[Composition], members: Members) -> type[Composition]:
    parts = ", ".join(f"{p[:-1]}=" * bool(p) + family.__name__ for p, family in members)
    attributes = {"_kind": kind, "_members": dict(members), "__init__": Composition.__init__}
    recipe = composed, (kind, members)
    form = made(f"{kind.__name__}({parts})", kind, dict(members).values(), recipe, attributes)
    form._limits = {
        k: v for each in (*form._members.values(), kind) for k, v in each._limits.items()
    }
    form._settle()
    if len(form.parameter_names()) < len(form._shares()) + sum(
        len(family.parameter_names()) for _, family in members
    ):
        raise DataError(f'two parameters of {form.__name__} would be named "share"')
    return form
