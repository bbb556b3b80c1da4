"""Checking the entries of a study, with errors that know where in it they are."""

import contextlib
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bsjax._errors import DataError, unknown

Place = tuple[str | int, ...]  # keys and positions from the top of the study, such as ("truths", 0)


class StudyMistake(DataError):
    """A mistake in a study. `place` lets the reader of a file add the line."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        steps = [f"entry {step + 1}" if isinstance(step, int) else step for step in self.place]
        where = ", ".join(step if step.isprintable() else repr(step) for step in steps)
        return f"{where}: {self.cause}" if where else self.cause


@contextlib.contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Put `place` in front of any refusal raised inside."""
    try:
        yield
    except StudyMistake as mistake:
        raise StudyMistake((*place, *mistake.place), mistake.cause) from None
    except DataError as error:
        raise StudyMistake(place, str(error)) from None


def shown(value: object) -> str:
    return reprlib.repr(value)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def entries(value: Any) -> list[Any]:
    """A list as it is, and one item as a list of one."""
    if isinstance(value, range) and len(value) > 1_000_000:
        raise DataError(f"{value} is too long")
    return list(value) if is_list(value) else [value]


def check_keys(table: Mapping, valid: Iterable[str], required: Iterable[str] = ()) -> None:
    names = list(valid)
    for key in table:
        if key not in names:
            raise StudyMistake((str(key),), unknown("key", key, names))
    for key in required:
        if key not in table:
            raise DataError(f"the key {key!r} is missing")


def whole_number(value: Any, least: int, most: int) -> int:
    """An integer in a range. A float such as 1e6 counts, since people write sizes that way."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        raise DataError(f"needs a whole number from {least:,} to {most:,}, not {shown(value)}")
    return int(value)


def real_number(value: Any) -> float:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if not math.isnan(value):
                return float(value)
    raise DataError(f"needs a number, not {shown(value)}")


def probability(value: object) -> float:
    number = real_number(value)
    if not 0 < number < 1:
        hint = f" Write {number / 100:g} for {number:g}%." if 1 <= number < 100 else ""
        raise DataError(f"needs a number between 0 and 1, not {shown(value)}.{hint}")
    return number


def one_line(value: object) -> str:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise DataError(f"needs a name on one line, not {shown(value)}")
    return value
