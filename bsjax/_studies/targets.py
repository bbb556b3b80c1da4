"""What a study estimates: a parameter, a named function of the law, or the user's own function."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from bsjax._errors import DataError, unknown
from bsjax._families.base import Family
from bsjax._studies.mistakes import number_text, one_line, probability, shown

_PLAIN = ("mean", "median", "variance", "skewness", "kurtosis", "entropy")
_AT_A_TIME = ("sf", "cdf", "hazard", "mean_residual_life")
_CALL = re.compile(r"([a-z_]+)\(\s*([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)\s*\)")


@dataclasses.dataclass(frozen=True)
class Target:
    name: str
    function: Callable[[Family], Any] | None = None  # None for a parameter

    def of(self, law: Family) -> Any:
        return law.params[self.name] if self.function is None else self.function(law)


@dataclasses.dataclass(frozen=True)
class LawMethod:
    """Calls one of a fixed list of methods. A file never chooses an attribute freely."""

    method: str
    arguments: tuple[float, ...] = ()

    def __call__(self, law: Family) -> Any:
        return getattr(law, self.method)(*self.arguments)


def targets_from(entry: Any, parameters: list[str]) -> list[Target]:
    if isinstance(entry, Mapping):
        for name, function in entry.items():
            if not callable(function):
                raise DataError(f"the target {name!r} needs a function, not {shown(function)}")
        return [Target(one_line(name), function) for name, function in entry.items()]
    name = one_line(entry)
    if name in parameters:
        return [Target(name)]
    if name in _PLAIN:
        return [Target(name, LawMethod(name))]
    if life := re.fullmatch(r"b([0-9]{1,2}(?:\.[0-9]+)?)", name):
        return [Target(name, LawMethod("quantile", (probability(float(life[1]) / 100),)))]
    call = _CALL.fullmatch(name)
    if not call or call[1] not in ("quantile", *_AT_A_TIME):
        forms = [*parameters, *_PLAIN, "b10", "quantile(0.1)", *(f"{m}(1.5)" for m in _AT_A_TIME)]
        raise DataError(unknown("target", name, forms))
    argument = probability(float(call[2])) if call[1] == "quantile" else float(call[2])
    if not 0 < argument < math.inf:
        raise DataError(f"the time in {name!r} must be positive and finite")
    return [Target(f"{call[1]}({number_text(argument)})", LawMethod(call[1], (argument,)))]
