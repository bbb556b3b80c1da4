"""Which parameter each formula of a regression is for, and which columns and levels it has."""

from collections.abc import Iterable, Mapping

from bsjax._errors import DataError, check_choice
from bsjax._laws import parser
from bsjax._laws.base import Family, check_family
from bsjax._laws.covariates import Level, as_level
from bsjax._laws.formula import UNNAMED, Levels, checked_levels, columns_read, levels_named_by
from bsjax._laws.parser import Factor

Formulas = str | Mapping[str, str]


def covariates_of(formula: Formulas) -> tuple[str, ...]:
    """The columns that one formula reads, or several by parameter."""
    texts = formula.values() if isinstance(formula, Mapping) else [formula]
    return tuple(dict.fromkeys(name for text in texts for name in columns_read(text)))


def by_parameter(family: type[Family], formula: Formulas) -> dict[str, str]:
    check_family(family)
    names = family.parameter_names()
    given = formula if isinstance(formula, Mapping) else dict.fromkeys(scales_of(family), formula)
    if not given:
        raise DataError('formula is empty: give one for a parameter, as in {"beta": "log(stress)"}')
    for name, text in given.items():
        check_choice(f"parameter of {family.__name__}", name, names)
        parser.parse(text)
    return {name: given[name].strip() for name in names if name in given}


def scales_of(family: type[Family]) -> tuple[str, ...]:
    if scales := family._scales():
        return scales
    names = family.parameter_names()
    raise DataError(
        f"{family.__name__} does not say which parameter is its scale. Give the formula in a dict, "
        f'such as {{"{names[-1]}": "log(stress)"}}, or set scale_parameter on the class.'
    )


def whole_columns(texts: Mapping[str, str]) -> list[tuple[Factor, str]]:
    """The factors that may be categorical, x and C(x), each with its column."""
    factors = dict.fromkeys(f for text in texts.values() for t in parser.parse(text) for f in t)
    return [(f, f.marked or f.name) for f in factors if f.marked or isinstance(f.expression, str)]


def with_reference(texts: Mapping[str, str], name: str, levels: Levels) -> Levels:
    """A column's levels, led by the one that a formula chooses. That holds in every formula."""
    pairs = (pair for text in texts.values() for pair in parser.references(text))
    chosen = {str(as_level(x)): as_level(x) for column, x in pairs if column == name}
    if not chosen or not levels:
        return levels
    if len(chosen) > 1:
        raise DataError(f"{name} can have one reference level, and not {' and '.join(chosen)}")
    ((label, level),) = chosen.items()
    if levels[0] == UNNAMED:
        if label in map(str, levels):
            raise DataError(f"{level!r} is the reference level of {name}, so it has no coefficient")
        return (level, *levels[1:])
    if label not in map(str, levels):
        raise DataError(
            f"the reference {level!r} is not a level of {name}, which has: "
            f"{', '.join(map(str, levels)):.200}"
        )
    return tuple(sorted(levels, key=lambda other: str(other) != label))


def stated_levels(
    texts: Mapping[str, str], given: Mapping[str, Iterable[Level]], coefficients: Iterable[str]
) -> dict[Factor, Levels]:
    """The levels of a model that is written down, from `given` or its coefficients' names."""
    whole, found = whole_columns(texts), {}
    for name in given:
        check_choice("column in levels", name, dict.fromkeys(column for _, column in whole))
    for factor, name in whole:
        spellings = [other.name for other, column in whole if column == name]
        if name in given:
            levels = checked_levels(name, given[name])
        else:
            levels = levels_named_by(coefficients, spellings)
        if factor.marked and not levels:
            raise DataError(f'{factor.name} needs its levels: give levels={{"{name}": [...]}}')
        # Beside C(x), a bare x with numbers for levels is the number.
        numeric = len(spellings) > 1 and not any(isinstance(level, str) for level in levels[1:])
        if levels and (factor.marked or not numeric):
            found[factor] = with_reference(texts, name, levels)
    return found
