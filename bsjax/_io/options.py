"""The reader's options, and how a message spells one for Python or for the command line."""

import math
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from bsjax._errors import DataError

ROLES = ("time", "event", "censored", "removed", "count", "lower", "upper")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "none": ""}


@dataclass(frozen=True)
class Options:
    """What `read` was told; its docstring explains each field."""

    time: str | int | None = None
    event: str | int | None = None
    censored: str | int | None = None
    removed: str | int | None = None
    count: str | int | None = None
    lower: str | int | None = None
    upper: str | int | None = None
    covariates: Any = ()
    entry: str | int | None = None
    cause: str | int | None = None
    history: object = None
    ignore: Any = ()
    failure_code: Any = ()
    suspension_code: Any = ()
    runout: float | None = None
    staircase: bool | str | int = False
    open_ends: bool = False
    flat: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    comment: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip: int = 0
    skip_footer: int = 0
    command_line: bool = False
    zero_life: float = 0.0  # what a rounded life of 0 is read as, if it is allowed

    def __post_init__(self) -> None:
        for name in ("covariates", "ignore", "failure_code", "suspension_code"):
            object.__setattr__(self, name, _as_tuple(getattr(self, name)))
        for name in ("skip", "skip_footer"):
            value = getattr(self, name)
            if not isinstance(value, int) or not 0 <= value < 2**31:
                raise DataError(f"{self.spell(name, value)}: give a number of lines, 0 or more.")
        is_number = isinstance(self.runout, Real) and not isinstance(self.runout, bool)
        if self.runout is not None and not (is_number and 0 < self.runout < math.inf):
            raise DataError(f"{self.spell('runout', self.runout)}: give a life above 0, as 1e7.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{self.spell('decimal', self.decimal)}: the mark is '.' or ','.")
        if self.delimiter is not None:
            named = {**DELIMITERS, "\\t": "\t"}.get(self.delimiter, self.delimiter)
            if not isinstance(named, str) or len(named) > 1 or named in ('"', "\n", "\r"):
                raise DataError(
                    f"{self.spell('delimiter', self.delimiter)}: give one character, or one of "
                    f"{', '.join(DELIMITERS)}."
                )
            object.__setattr__(self, "delimiter", named)
        if self.flat and self.names_any_column:
            raise DataError(f"{self.spell('flat')} reads a list, which has no columns to name.")

    @property
    def named_columns(self) -> dict[str, str | int]:
        return {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    @property
    def names_any_column(self) -> bool:
        others = (column is not None for column in (self.entry, self.cause))
        return bool(self.named_columns or self.covariates) or any(others)

    def spell(self, name: str, value: object = True) -> str:
        """An option as its user would type it."""
        if not self.command_line:
            return f"{name}={value!r}"
        # The command reads the covariates that its formula names.
        flag = "--" + ("formula" if name == "covariates" else name.replace("_", "-"))
        if value is True:
            return flag
        if value in (".", ","):  # bare, they would pass for the sentence's punctuation
            return f'{flag} "{value}"'
        return f"{flag} {shlex.quote(str(value)) if str(value).isprintable() else repr(value)}"

    def spell_each(self, name: str, values: Sequence[object]) -> str:
        """An option that takes one value or several."""
        if self.command_line or len(values) == 1:
            return " ".join(self.spell(name, value) for value in values)
        return self.spell(name, list(values))


def _as_tuple(value: Any) -> tuple[object, ...]:
    if value is None:
        return ()
    several = isinstance(value, Collection) and not isinstance(value, str | Mapping)
    several = several and getattr(value, "ndim", 1) == 1
    return tuple(value) if several else (value,)
