"""Answers in plain words, in the unit of the data."""

import decimal
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bsjax._cli.questions import Question
from bsjax._report.numbers import bare, percent
from bsjax._vocabulary import b_life, law_method, named, strength_named

_NEAREST, _DOWN, _UP = decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING
_LEAST_DIGITS, _MOST_DIGITS = 3, 17


def number(value: float, digits: int = 12, rounding: str = _NEAREST) -> str:
    if not math.isfinite(value):
        return str(value)
    rounded = decimal.Context(digits, rounding).create_decimal(repr(float(value)))
    if digits >= 12:
        rounded = rounded.normalize()
    return f"{rounded:,f}" if not value or 1e-5 <= abs(value) < 1e12 else f"{rounded:e}"


def suffix_of(unit: str | None) -> str:
    """What follows a time."""
    return f" {bare(unit)}" if unit else ""


def title_of(question: Question) -> str:
    return (
        question.name.replace("b", "B", 1) if b_life(question.name.split(" ")[0]) else question.name
    )


class Quantity(NamedTuple):
    subject: str
    suffix: str = ""
    least: float = -math.inf
    most: float = math.inf
    scale: float = 1.0


class Terms(NamedTuple):
    """The unit of the data, whether they are of "life" or "strength", and the name of a stress."""

    unit: str | None
    measured: str = "life"
    stress: str = "stress"


def _quantity(question: Question, terms: Terms) -> Quantity:
    suffix, measured = suffix_of(terms.unit), terms.measured
    if strength := strength_named(question.target):
        life, share = number(strength[0]) + suffix, percent(strength[1])
        return Quantity(f"The strength at which {share} of units fail within {life}", "", 0)
    if (asked := named(question.target)) is None:
        return Quantity(question.target)
    if asked.method == "incidence":
        when = f"by {number(asked.arguments[0])}{suffix}" if asked.arguments else "in the end"
        return Quantity(f"The share of units that fail from {asked.cause} {when}", "%", 0, 1, 100)
    if asked.cause:
        whole = _quantity(question._replace(target=question.target.split(" ")[0]), terms)
        subject = whole.subject.replace("The ", "the ", 1)
        return whole._replace(subject=f"Without {asked.cause}, {subject}")
    if asked.method == "quantile":
        life = f"B{number(100 * asked.arguments[0])}"
        which = "by which" if measured == "life" else "the load at which"
        subject = f"{life}, {which} {percent(asked.arguments[0])} of units fail,"
        return Quantity(subject, suffix, 0)
    if not asked.arguments:
        subject = f"The {asked.method} {'' if asked.is_life else 'of '}{measured}"
        return Quantity(subject, suffix, 0) if asked.is_life else Quantity(subject)
    time = number(asked.arguments[0]) + suffix
    return {
        "sf": Quantity(f"The share of units that survive {time}", "%", 0, 1, 100),
        "cdf": Quantity(f"The share of units that fail by {time}", "%", 0, 1, 100),
        "hazard": Quantity(f"The hazard at {time}", "", 0),
        "mean_residual_life": Quantity(f"The mean life left after {time}", suffix, 0),
    }[asked.method]


def _writer(quantity: Quantity, *values: float) -> Callable[[float, str], str]:
    """With digits enough to tell the values from each other, and a share from 100%."""

    def needed(low: float, high: float) -> int:
        if not 0 < high - low < math.inf:
            return 0
        return 1 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))

    marks = sorted(x for x in values if math.isfinite(x))
    apart = max([_LEAST_DIGITS, *itertools.starmap(needed, itertools.pairwise(marks))])

    def write(value: float, rounding: str) -> str:
        digits = min(max(apart, needed(value, quantity.most) - 1), _MOST_DIGITS)
        return number(quantity.scale * value, digits, rounding) + quantity.suffix

    return write


def extent(quantity: Quantity, low: float, high: float, *others: float) -> str | None:
    """Such as "at least 97.5 hours". The ends are rounded outwards, to keep the statement true."""
    write = _writer(quantity, low, high, *others)
    if low > quantity.least and high < quantity.most:
        first = write(low, _DOWN)
        first = first if quantity.suffix == "%" else first.removesuffix(quantity.suffix)
        return f"between {first} and {write(high, _UP)}"
    if low > quantity.least:
        return f"at least {write(low, _DOWN)}"
    return f"at most {write(high, _UP)}" if high < quantity.most else None


def answer(
    question: Question,
    estimate: float,
    ends: Mapping[str, float] | None,
    terms: Terms,
    is_fitted: bool = False,
) -> str:
    quantity, confidence = _quantity(question, terms), f"{percent(question.level)} confidence"
    low, high = (ends["low"], ends["high"]) if ends else (math.nan, math.nan)
    write = _writer(quantity, estimate, low, high)
    if question.is_tolerance:
        life, failed = strength_named(question.target) or (None, None)
        share = percent(1 - (failed or law_method(question.target, ()).arguments[0]))
        outlast = "outlast" if terms.measured == "life" else "withstand"
        if not low > 0:
            if life:
                return f"{question.name}: the data set no lower bound on this strength."
            return f"{question.name}: there is no bound that {share} of units {outlast}."
        lasted = write(low, _DOWN)
        if life:
            lasted = f"{number(life)}{suffix_of(terms.unit)} at {terms.stress} = {lasted}"
        claim = f"at least {share} of units {outlast} {lasted}"
        return f"{question.name}: with {confidence}, {claim}."
    value = f"is estimated at {write(estimate, _NEAREST)}"
    if not math.isfinite(estimate):
        value = "is estimated to be infinite" if estimate > 0 and is_fitted else "has no estimate"
    first = f"{quantity.subject} {value}."
    if not ends:
        return first
    if not (within := extent(quantity, low, high, estimate)):
        which = "" if question.side == "two-sided" else f" {question.side}"
        return f"{first}\nAt {confidence} the data set no{which} bound on it."
    if question.side == "two-sided" and within.startswith("at "):
        within += f", with no {'upper' if 'least' in within[:8] else 'lower'} bound"
    return f"{first}\nWith {confidence} it is {within}."
