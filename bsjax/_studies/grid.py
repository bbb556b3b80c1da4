"""The truths and schemes of a study: from tables of plain values to objects, and their labels."""

import dataclasses
import hashlib
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from bsjax._data.catalogue import SCHEMES
from bsjax._data.design import Design
from bsjax._data.joint import JointProgressive
from bsjax._data.late_entry import LateEntry
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError, check_choice
from bsjax._laws.alternatives import ALTERNATIVES
from bsjax._laws.base import Family
from bsjax._laws.birnbaum_saunders_t import BirnbaumSaundersT
from bsjax._laws.catalogue import FAMILIES
from bsjax._laws.competing import CompetingRisks
from bsjax._laws.composed import Composition
from bsjax._laws.covariates import Categorical, Column
from bsjax._laws.limited import LimitedFailure
from bsjax._laws.mixture import Mixture
from bsjax._laws.parametric import Parametric
from bsjax._laws.regression import Regression
from bsjax._studies.mistakes import at, check_keys, is_list, real_number, shown
from bsjax._vocabulary import number_text

MAX_CELLS = 10_000
_SCHEMES = {**SCHEMES, "design": Design, "late-entry": LateEntry}
_SCHEMES["joint-progressive"] = JointProgressive
_COMPOSITIONS: dict[str, Any] = {
    "competing-risks": CompetingRisks,
    "mixture": Mixture,
    "limited-failure": LimitedFailure,
}
FITTED = {**FAMILIES, "birnbaum-saunders-t": BirnbaumSaundersT}
_LAWS = {**FITTED, **ALTERNATIVES}
_LONGEST_LIST = 100  # characters of a list in a design's label
_LONGEST_PLAN = 1_000_000
_RUN = re.compile(r"([0-9]{1,15})(?:\*([0-9]{1,15}))?")


def truths_from(entry: object) -> list[Parametric]:
    """The laws or models that one entry stands for."""
    if isinstance(entry, Mapping) and {"formula", "params"} & entry.keys():
        return [*_regressions(entry)]
    if isinstance(entry, Parametric) and not any(map(np.ndim, entry.values)):
        return [entry]
    return [*laws_from(entry)]


def laws_from(entry: object) -> list[Family]:
    """The laws that one entry stands for: a list in place of a number makes one for each value."""
    if isinstance(entry, Parametric) and any(map(np.ndim, entry.values)):
        raise DataError(f"a truth needs one number for each parameter, not {shown(entry)}")
    if isinstance(entry, Family):
        return [entry]
    if _is_composition(entry):
        return _compositions(cast(Mapping[str, Any], entry), laws_from)
    return expand(entry, "family", _LAWS, '{family = "birnbaum-saunders", alpha = 0.5, beta = 1}')


def _is_composition(entry: object) -> bool:
    return isinstance(entry, Mapping) and str(entry.get("family")) in _COMPOSITIONS


def _compositions(entry: Mapping[str, Any], read: Callable[[object], list[Any]]) -> list[Any]:
    """Of laws or of families, as `read` gives its parts."""
    kind, choices = _COMPOSITIONS[entry["family"]], {}
    inner, own = ("law", "share") if kind is LimitedFailure else ("parts", "shares")
    check_keys(entry, ["family", inner, *[own] * (kind is not CompetingRisks)], [inner])
    with at(inner):
        parts = {inner: entry[inner]} if kind is LimitedFailure else _table(entry[inner])
        for name, part in parts.items():
            with at(*[name] * (kind is not LimitedFailure)):
                choices[name] = read(part)
    if own in entry:
        with at(own):
            choices[own] = _choices(entry[own], "Sequence" if kind is Mixture else "float")
    return [kind(**chosen) for chosen in _combinations(choices)]


def family_from(entry: object, names: Mapping[str, type[Family]] = FITTED) -> type[Family]:
    """A name, or a table such as `{family = "limited-failure", law = "weibull"}`."""
    if _is_composition(entry):
        table = cast(Mapping[str, Any], entry)
        return _compositions(table, lambda part: [family_from(part, names)])[0]
    check_choice("family", entry, names)
    return names[str(entry)]


def schemes_from(entry: object) -> list[Scheme]:
    if isinstance(entry, Scheme):
        return [entry]
    if isinstance(entry, Mapping) and entry.get("kind") == "design":
        return [*_designs(entry)]
    if isinstance(entry, Mapping) and entry.get("kind") == "late-entry":
        check_keys(entry, ["kind", "scheme", "entry"], ["scheme", "entry"])
        with at("scheme"):
            schemes = schemes_from(entry["scheme"])
        pairs = _combinations({"scheme": schemes, "entry": _ages(entry)})
        return [LateEntry(**pair) for pair in pairs]
    if isinstance(entry, Mapping) and entry.get("kind") == "joint-progressive":
        check_keys(entry, ["kind", "groups", "removed"], ["groups", "removed"])
        with at("removed"):
            plans = _choices(entry["removed"], "Sequence")
        return [JointProgressive(entry["groups"], removed) for removed in plans]
    return expand(entry, "kind", _SCHEMES, '{kind = "complete", n = 10}')


def _regressions(entry: Mapping[str, Any]) -> list[Regression]:
    check_keys(entry, ["family", "formula", "params", "levels"], ["family", "formula", "params"])
    with at("family"):
        family = family_from(entry["family"], _LAWS)
    choices = {}
    with at("params"):
        for name, value in _table(entry["params"]).items():
            # TOML reads the bare key beta.x as a table within a table.
            terms = value if isinstance(value, Mapping) else {None: value}
            with at(name):
                for term, values in terms.items():
                    full = name if term is None else f"{name}.{term}"
                    if full in choices:
                        raise DataError(f"{full} is given twice")
                    choices[full] = _choices(values, "float")
    levels = entry.get("levels")
    return [Regression(family, entry["formula"], p, levels) for p in _combinations(choices)]


def _designs(entry: Mapping[str, Any]) -> list[Design]:
    check_keys(entry, ["kind", "schemes", "covariates", "entry"], ["schemes", "covariates"])
    with at("schemes"):
        if is_list(entry["schemes"]):
            plans: list[object] = [[*map(_one_scheme, itertools.count(), entry["schemes"])]]
        else:
            plans = [*schemes_from(entry["schemes"])]
    with at("covariates"):
        covariates = _table(entry["covariates"])
    choices = {"schemes": plans, "entry": _ages(entry) if "entry" in entry else [None]}
    return [Design(covariates=covariates, **chosen) for chosen in _combinations(choices)]


def _one_scheme(group: int, entry: object) -> Scheme:
    with at(group):
        scheme, *more = schemes_from(entry)
        if more:
            raise DataError(f"a group runs one scheme, but its lists make {len(more) + 1}")
    return scheme


def _ages(entry: Mapping[str, object]) -> list[object]:
    with at("entry"):
        return _choices(entry["entry"], "Sequence")


def _table(value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise DataError(f"needs a table by name, not {shown(value)}")
    return value


def _combinations(choices: Mapping[str, Sequence[object]]) -> list[dict[str, Any]]:
    if math.prod(map(len, choices.values())) > MAX_CELLS:
        raise DataError(f"its lists make more than {MAX_CELLS:,} cells")
    return [dict(zip(choices, x, strict=True)) for x in itertools.product(*choices.values())]


def expand(entry: object, selector: str, catalogue: Mapping[str, Any], example: str) -> list[Any]:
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
    return [cls(**chosen) for chosen in _combinations(choices)]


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
        return [law for item in values for law in laws_from(item)]
    if re.search(r"\b(str|Literal|bool)\b", annotation):
        kind = bool if "bool" in annotation else str
        for item in values:
            if not isinstance(item, kind):
                wanted = "true or false" if kind is bool else "a name in quotes"
                raise DataError(f"needs {wanted}, not {shown(item)}")
        return values
    return [_number(item) for item in values]


def _number(value: object) -> int | float:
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
    catalogue = {**_LAWS, **_SCHEMES, **_COMPOSITIONS}
    return next((name for name, known in catalogue.items() if known is cls), cls.__name__)


def is_built_in(cls: type) -> bool:
    return cls in {**_LAWS, **_SCHEMES}.values()


def label(item: Parametric | Scheme) -> str:
    """Name a truth or a scheme exactly. Seeds come from labels, so their form must not change."""
    if isinstance(item, Regression):
        return _regression_label(item)
    if isinstance(item, Design):
        schemes = list(map(label, item.schemes))
        groups = schemes[0] if item.covariates and len(set(schemes)) == 1 else _list_text(schemes)
        columns = {name: _column_text(column) for name, column in item.covariates.items()}
        fields = [f"groups={_brief(groups, len(schemes))}"]
        fields += [f"{_name_text(n)}={_brief(x, len(schemes))}" for n, x in columns.items()]
    elif isinstance(item, Composition):
        fields = [f"{_name_text(name)}={_text(value)}" for name, value in item._items().items()]
        return f"{class_name(item._kind)}({', '.join(fields)})"
    elif type(item) is LateEntry:
        ages = _brief(_text(item.entry), item.entry.size)
        fields = [f"scheme={label(item.scheme)}", f"entry={ages}"]
    else:
        fields = [f"{f.name}={_text(getattr(item, f.name))}" for f in dataclasses.fields(item)]
    return f"{class_name(type(item))}({', '.join(fields)})"


def _regression_label(model: Regression) -> str:
    """As a law's, with a table of coefficients for each parameter that has a formula."""
    fields, params = [], list(model.params.items())
    for name, span in model.form.spans.items():
        terms = ", ".join(f"{n[len(name) + 1 :]}: {number_text(x)}" for n, x in params[span])
        value = f"{{{terms}}}" if name in model.formulas else number_text(model.params[name])
        fields.append(f"{name}={value}")
    if model.levels:
        fields.append(f"levels={ ({name: list(x) for name, x in model.levels.items()}) }")
    return f"{class_name(model.family)}({', '.join(fields)})"


def _name_text(name: str) -> str:
    return name if name.isidentifier() else repr(name)


def _column_text(column: Column) -> str:
    if not isinstance(column, Categorical):
        return _text(column)
    in_order = list(column.levels) == sorted(column.levels, key=str)
    order = "" if in_order else f" of {list(column.levels)}"
    return _list_text([repr(level) for level in column.tolist()]) + order


def _brief(text: str, count: int) -> str:
    """A long list is known by its digest."""
    if len(text) <= _LONGEST_LIST:
        return text
    return f"[{count} listed #{hashlib.sha256(text.encode()).hexdigest()[:12]}]"


def _list_text(texts: list[str]) -> str:
    runs = [(text, len(list(run))) for text, run in itertools.groupby(texts)]
    parts = [f"{text}*{k}" if k > 2 else ", ".join([text] * k) for text, k in runs]
    return f"[{', '.join(parts)}]"


def _text(value: Any) -> str:
    if isinstance(value, Family | Scheme):
        return label(value)
    if is_list(value):
        return _list_text([_text(item) for item in value])
    if value is None or isinstance(value, str | bool):
        return str(value)
    return getattr(value, "__name__", "function") if callable(value) else number_text(value)
