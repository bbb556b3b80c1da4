"""The truths and schemes of a study: from tables of plain values to objects, and their labels."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsjax._censoring.catalogue import SCHEMES
from bsjax._censoring.scheme import Scheme
from bsjax._errors import DataError, check_choice
from bsjax._families.alternatives import ALTERNATIVES
from bsjax._families.base import Family
from bsjax._families.catalogue import FAMILIES
from bsjax._studies.mistakes import at, check_keys, is_list, number_text, real_number, shown

MAX_CELLS = 10_000
_LAWS = {**FAMILIES, **ALTERNATIVES}
_LONGEST_PLAN = 1_000_000
_RUN = re.compile(r"([0-9]{1,15})(?:\*([0-9]{1,15}))?")


def truths_from(entry: Any) -> list[Family]:
    """The laws that one entry stands for: a list in place of a number makes one for each value."""
    if isinstance(entry, Family):
        if any(np.ndim(value) for value in entry.values):
            raise DataError(f"a truth needs one number for each parameter, not {shown(entry)}")
        return [entry]
    return _expand(entry, "family", _LAWS, '{family = "birnbaum-saunders", alpha = 0.5, beta = 1}')


def schemes_from(entry: Any) -> list[Scheme]:
    if isinstance(entry, Scheme):
        return [entry]
    return _expand(entry, "kind", SCHEMES, '{kind = "complete", n = 10}')


def _expand(entry: Any, selector: str, catalogue: Mapping[str, Any], example: str) -> list[Any]:
    if not isinstance(entry, Mapping):
        raise DataError(f"needs a table such as {example}, not {shown(entry)}")
    if selector not in entry:
        every = {field.name for cls in catalogue.values() for field in dataclasses.fields(cls)}
        check_keys(entry, [selector, *sorted(every)], [selector])
    with at(selector):
        check_choice(selector, entry[selector], catalogue)
    cls = catalogue[entry[selector]]
    fields = {field.name: field for field in dataclasses.fields(cls)}
    required = [
        name for name, f in fields.items() if f.default is f.default_factory is dataclasses.MISSING
    ]
    check_keys(entry, [selector, *fields], required)
    choices = {}
    for name in [key for key in entry if key != selector]:
        with at(name):
            choices[name] = _choices(entry[name], str(fields[name].type))
    if math.prod(map(len, choices.values())) > MAX_CELLS:
        raise DataError(f"its lists make more than {MAX_CELLS:,} cells")
    combinations = itertools.product(*choices.values())
    return [cls(**dict(zip(choices, values, strict=True))) for values in combinations]


def _choices(value: Any, annotation: str) -> list[Any]:
    """The values that a field takes across the grid."""
    if is_list(value) and not len(value):
        raise DataError("the list is empty")
    if re.search(r"Sequence|tuple|list", annotation):
        if not is_list(value) and not isinstance(value, str):
            return [_number(value)]  # The class says whether one number will do.
        several = is_list(value) and (is_list(value[0]) or isinstance(value[0], str))
        return [_sequence(item) for item in (value if several else [value])]
    values = list(value) if is_list(value) else [value]
    if re.search(r"\bFamily\b", annotation):
        return [law for item in values for law in truths_from(item)]
    if re.search(r"\b(str|Literal|bool)\b", annotation):
        kind = bool if "bool" in annotation else str
        for item in values:
            if not isinstance(item, kind):
                wanted = "true or false" if kind is bool else "a name in quotes"
                raise DataError(f"needs {wanted}, not {shown(item)}")
        return values
    return [_number(item) for item in values]


def _number(value: Any) -> int | float:
    number = real_number(value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _sequence(value: Any) -> list[int | float]:
    """A list of numbers, or the literature's shorthand for a plan: "0*4, 5" is 0, 0, 0, 0, 5."""
    if is_list(value):
        return [_number(item) for item in value]
    runs = re.split(r"\s*,\s*", value.strip("() ")) if isinstance(value, str) else [""]
    matches = [match for run in runs if (match := _RUN.fullmatch(run))]
    if len(matches) < len(runs):
        raise DataError(f'needs a list of numbers, or text such as "0*4, 5", not {shown(value)}')
    if sum(int(match[2] or 1) for match in matches) > _LONGEST_PLAN:
        raise DataError(f"a plan in a study may have {_LONGEST_PLAN:,} failures at most")
    return [int(match[1]) for match in matches for _ in range(int(match[2] or 1))]


def class_name(cls: type) -> str:
    """The name that a file would use for a built-in family or scheme, else that of the class."""
    catalogue = {**_LAWS, **SCHEMES}
    return next((name for name, known in catalogue.items() if known is cls), cls.__name__)


def is_built_in(cls: type) -> bool:
    return cls in {**_LAWS, **SCHEMES}.values()


def label(item: Family | Scheme) -> str:
    """Name a law or a scheme exactly. Seeds are made from labels, so their form must not change."""
    fields = [f"{f.name}={_text(getattr(item, f.name))}" for f in dataclasses.fields(item)]
    return f"{class_name(type(item))}({', '.join(fields)})"


def _text(value: Any) -> str:
    if isinstance(value, Family | Scheme):
        return label(value)
    if is_list(value):
        runs = [(text, len(list(run))) for text, run in itertools.groupby(map(_text, value))]
        parts = [f"{text}*{k}" if k > 2 else ", ".join([text] * k) for text, k in runs]
        return f"[{', '.join(parts)}]"
    if value is None or isinstance(value, str | bool):
        return str(value)
    return getattr(value, "__name__", "function") if callable(value) else number_text(value)
