"""What a study estimates: a parameter, a named function of the law, or the user's own function."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from bsjax._errors import DataError
from bsjax._families.base import Family
from bsjax._inference.targets import law_method
from bsjax._studies.mistakes import number_text, one_line, shown


@dataclasses.dataclass(frozen=True)
class Target:
    name: str
    function: Callable[[Family], Any] | None = None  # None for a parameter

    def of(self, law: Family) -> Any:
        return law.params[self.name] if self.function is None else self.function(law)


def targets_from(entry: Any, parameters: list[str]) -> list[Target]:
    if isinstance(entry, Mapping):
        for name, function in entry.items():
            if not callable(function):
                raise DataError(f"the target {name!r} needs a function, not {shown(function)}")
        return [Target(one_line(name), function) for name, function in entry.items()]
    name = one_line(entry)
    if name in parameters:
        return [Target(name)]
    function = law_method(name, parameters)
    if "(" in name:
        name = f"{function.method}({number_text(function.arguments[0])})"
    return [Target(name, function)]
