"""The levels of a categorical term, and which of them each unit has."""

import re
from collections.abc import Iterable

import numpy as np

from bsjax._errors import DataError
from bsjax._jax.precision import Array, arrays_for, is_traced
from bsjax._laws.covariates import Categorical, Column, Level, as_level, place_of, take

# The reference level of a model that was written down by its coefficients, which never name it.
UNNAMED = "<reference>"
Levels = tuple[Level, ...]


def levels_in(name: str, column: Column) -> Levels:
    """The levels that occur, in their order. The first is the reference."""
    if isinstance(column, Categorical):
        if is_traced(column):
            return column.levels
        return tuple(column.levels[code] for code in np.unique(column.codes))
    if is_traced(column):
        raise DataError(
            f"the levels of C({name}) must be known before tracing, but {name} is traced. "
            "Give its values as text, or keep them outside the traced function."
        )
    return tuple(map(as_level, np.unique(column)))


def checked_levels(name: str, given: Iterable[object]) -> Levels:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise DataError(f"the levels of {name} must be a list, not {given!r:.60}")
    levels = tuple(map(as_level, given))
    if len(set(map(str, levels))) != len(levels):
        raise DataError(f"the levels of {name} must differ, but they are {list(levels)!r:.80}")
    return levels


def levels_named_by(coefficients: Iterable[str], factors: Iterable[str]) -> Levels:
    """The levels that names such as "beta.C(batch)[T.b]" show for these factors of one column."""
    pattern = rf"[.:](?:{'|'.join(map(re.escape, factors))})\[(T\.)?(.*?)\](?=:|$)"
    found = [match for name in coefficients for match in re.findall(pattern, name)]
    contrasted = list(dict.fromkeys(level for mark, level in found if mark))
    every = list(dict.fromkeys(level for mark, level in found if not mark))
    reference = [level for level in every if level not in contrasted]
    labels = [*(reference or [UNNAMED]), *contrasted] if found else []
    return tuple(_number_or_text(label) for label in labels)


def _number_or_text(level: Level) -> Level:
    try:
        number = as_level(float(level))
    except ValueError:
        return level
    return number if str(number) == str(level) and np.isfinite(number) else level


def _position(value: Level, levels: Levels) -> float:
    labels = list(map(str, levels))
    if str(value) in labels:
        return labels.index(str(value))
    if levels[0] != UNNAMED:
        return np.nan
    # By default the reference sorts first, so a value that does not is a mistake.
    if isinstance(value, str) or isinstance(levels[1], str):
        return 0 if str(value) < min(labels[1:]) else np.nan
    return 0 if value < min(map(float, levels[1:])) else np.nan


def positions(column: Column, levels: Levels) -> Array:
    """The place of each unit's value among the levels, or NaN if it has none."""
    if isinstance(column, Categorical):
        return take(np.array([_position(v, levels) for v in column.levels], float), column.codes)
    xp = arrays_for(column)
    values = map(_number_or_text, levels)
    numbers = np.array([np.nan if isinstance(value, str) else value for value in values], float)
    order = np.argsort(numbers)
    nearest = take(order, xp.minimum(xp.searchsorted(numbers[order], column), len(order) - 1))
    unnamed = (levels[0] == UNNAMED) & (column < numbers[order[0]])
    return xp.where(take(numbers, nearest) == column, nearest, xp.where(unnamed, 0.0, np.nan))


def check_levels(name: str, column: Column, levels: Levels) -> None:
    found, values = positions(column, levels), np.asarray(column)
    wrong = np.isnan(found)
    if levels[0] == UNNAMED and np.any(found == 0):
        wrong |= (found == 0) & (values != values[found == 0][0])
    if wrong.any():
        raise DataError(
            f"{place_of(name, wrong)} is {as_level(values[wrong][0])!r}, which is not a level of "
            f"{name}. The model has: {', '.join(map(str, levels))}."
        )
