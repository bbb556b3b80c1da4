"""What a keyword such as `scheme=TypeII(20, 10)` picks out of a study's rows."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError, unknown
from bsjax._laws.parametric import Parametric
from bsjax._studies import grid
from bsjax._studies.labels import label
from bsjax._studies.methods import null_label
from bsjax._studies.tables import Row

# These hold outcomes, so it is no mistake to ask for one that did not occur.
OUTCOMES = ("value", "mcse", "failed", "replicates")


def selected(key: str, wanted: object, rows: Sequence[Row]) -> list[object]:
    """The entries of the column `key` that `wanted` stands for. Each must be in some row."""
    present = _present(key, rows)
    values = [entry for item in items(wanted) for entry in _entries(key, item, present)]
    for value in values or [wanted]:
        if (key not in OUTCOMES or isinstance(value, str)) and value not in present:
            raise DataError(unknown(key, value, map(str, present)))
    return values


def why_none(wanted: Mapping[str, object], rows: Sequence[Row]) -> str:
    """Of keywords that no row matches together: the one that left none, and what was left."""
    left, earlier = rows, ""
    for key, value in wanted.items():
        values = selected(key, value, rows)
        if not any(row[key] in values for row in left):
            return f"{earlier}{key} is one of {', '.join(map(str, _present(key, left)))}"
        left = [row for row in left if row[key] in values]
        earlier += f"with that {key}, "
    return "there are no rows"


def _present(key: str, rows: Sequence[Row]) -> list[object]:
    return list(dict.fromkeys(row[key] for row in rows))


def items(wanted: object) -> list[object]:
    if hasattr(wanted, "__array__"):
        return np.ravel(wanted).tolist()  # type: ignore[call-overload]
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str | Mapping)
    return list(wanted) if several else [wanted]  # type: ignore[call-overload]


def _entries(key: str, item: object, present: list[object]) -> Sequence[object]:
    if key == "scheme" and isinstance(item, Scheme | Mapping):
        return [label(scheme) for scheme in grid.schemes_from(item)]
    if key == "truth" and isinstance(item, Parametric | Mapping):
        labels = [(label(law), null_label(law)) for law in grid.truths_from(item)]
        return [null if null in present and own not in present else own for own, null in labels]
    return [item]
