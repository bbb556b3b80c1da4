"""Pairing the rows of columns that carry labels."""

import sys
from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

from bsjax._errors import DataError, warn_of_data

Name = TypeVar("Name")


def aligned(columns: Mapping[Name, object]) -> dict[Name, object]:
    """The columns, with every pandas Series in the row order of the first.

    Series with other labels stay paired by position, with a warning. Columns of unequal length
    are left for the caller to refuse.
    """
    pandas, result = sys.modules.get("pandas"), dict(columns)
    if pandas is None:
        return result
    series = {name: one for name, one in columns.items() if isinstance(one, pandas.Series)}
    if not series:
        return result
    first, *others = series
    labels = series[first].index
    for name in others:
        own = series[name].index
        if len(own) != len(labels) or own.equals(labels):
            continue
        pair, by_position = f"{first} and {name}", "To pair them by position, use .to_numpy()."
        if Counter(own) != Counter(labels):
            warn_of_data(
                f"{pair} have different labels, so their rows were paired by position. "
                "If that is meant, use .to_numpy()."
            )
            continue
        reordered = f"{pair} have the same labels in another order"
        if not labels.is_unique:
            raise DataError(f"{reordered}, and some labels repeat. {by_position}")
        for plain in (other for other in columns if other not in series):
            raise DataError(f"{reordered}, and {plain} has none: it could follow either.")
        # Row numbers are also what a Series gets when nobody meant to label it.
        if any(index.equals(pandas.RangeIndex(len(own))) for index in (own, labels)):
            warn_of_data(f"{reordered}, so their rows were paired by label. {by_position}")
        result[name] = series[name].iloc[own.get_indexer(labels)]
    return result
