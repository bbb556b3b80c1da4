"""How a figure words numbers, laws, samples and axes."""

import decimal
import math
import re
import textwrap
from typing import Any, cast

from bsjax._data.sample import Sample
from bsjax._errors import DataError
from bsjax._estimation.result import Fit
from bsjax._jax.precision import Scalar
from bsjax._laws.parametric import name_of
from bsjax._studies import grid
from bsjax._studies.journal import notation

LIFE = "Life"
# Names come from users, so a dollar sign in one must not start a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_FAMILIES = {"BirnbaumSaunders": "Birnbaum–Saunders", "LogNormal": "Lognormal"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e6
_LIVES = re.compile(r"mean|median|[bB][0-9.]+|(quantile|mean_residual_life)\(.*")


def is_plain(value: float) -> bool:
    return value == 0 or _SMALLEST_PLAIN <= float(f"{abs(value):.9g}") < _LARGEST_PLAIN


def number(value: Scalar, digits: int = 3, plain: bool | None = None) -> str:
    """Such as 12,300 or 1.23×10⁷."""
    if not math.isfinite(value):
        return "not found" if math.isnan(value) else "∞" if value > 0 else "−∞"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if value == 0 or (is_plain(cast(float, value)) if plain is None else plain):
        decimals = max(digits - 1 - int(exponent), 0)
        text = f"{float(f'{mantissa}e{exponent}'):z,.{decimals}f}"
        return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    return f"{mantissa}×10{str(int(exponent)).translate(_RAISED)}".replace("-", "−")


def interval(estimate: Scalar, low: Scalar, high: Scalar) -> list[str]:
    """With three digits, or as many more as it takes to tell them apart.

    The ends are rounded outwards, so that a printed bound still holds.
    """
    values = estimate, low, high
    for digits in range(3, 16):
        if len({number(value, digits) for value in values}) >= len(set(values)):
            break
    ways = decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING
    return [
        number(float(decimal.Context(digits, way).create_decimal(f"{value:.15g}")), digits)
        for value, way in zip(values, ways, strict=True)
    ]


def percent(fraction: float) -> str:
    return f"{number(100 * fraction, 12, plain=True)}%"


def counted(count: Scalar, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def text(name: str, value: str | None) -> str | None:
    if not isinstance(value, str | None):
        raise DataError(f"{name} must be text, not {value!r:.60}")
    return value


def entry(label: str | None, detail: str = "") -> str:
    """A line of a legend, which would leave out one that starts with an underscore."""
    whole = ": ".join(filter(None, [text("label", label), detail]))
    return f" {whole}" if whole.startswith("_") else whole


def target_name(name: str) -> str:
    return notation.target_name(name).text


def method_name(name: str) -> str:
    return notation.method_name(name).text


def family_name(name: str) -> str:
    return _FAMILIES.get(name, name)


def life_name(fraction: float) -> str:
    return f"B{number(100 * fraction, 6)}"


def status(fit: Fit) -> str:
    return str(fit.status).replace("_", " ").replace("mle", "MLE")


def model_name(fit: Fit) -> str:
    formulas = getattr(fit.form, "formulas", {})
    terms = [f"{target_name(name)} ~ {formula}" for name, formula in formulas.items()]
    return ", ".join([family_name(name_of(fit.family if terms else fit.form)), *terms])


def fit_name(fit: Fit, digits: int = 3) -> str:
    parts = [model_name(fit)]
    if not fit.converged:
        return f"{parts[0]}: {status(fit)}"
    for name, value in () if hasattr(fit.form, "formulas") else fit.params.items():
        parts.append(f"{target_name(name)} = {number(value, digits)}")
        parts[-1] += " (fixed)" * (name in fit.fixed)
    if fit.method != "mle":
        parts.append(f"by {method_name(fit.method)}")
    if fit.correction:
        parts.append(f"{method_name(fit.correction)} correction")
    return ", ".join(parts)


def sample_name(sample: Sample) -> str:
    counts = counted(sample.failures, "failure"), counted(sample.censored, "runout")
    whole = f"{counted(sample.units, 'unit')}: {', '.join(counts)}"
    if sample.scheme is None or sample.details or not sample.censored:
        return whole
    plan = type(sample.scheme).__name__
    if grid.is_built_in(type(sample.scheme)):
        plan = notation.scheme_name(grid.label(sample.scheme), [("n", str(sample.units))]).text
    return textwrap.shorten(f"{whole}; plan {plan}", 110, placeholder=" …")


def unit_of(sample: Sample, unit: str | None) -> str | None:
    return sample.unit if unit is None else text("unit", unit)


def in_unit(name: str, unit: str | None) -> str:
    """A unit with brackets of its own, such as "Strength (MPa)", is the whole name."""
    if not text("unit", unit):
        return name
    return str(unit) if set("([") & set(str(unit)) else f"{name} ({unit})"


def bare(unit: str | None) -> str | None:
    """The unit alone, out of a name such as "Strength (MPa)"."""
    return unit and unit.replace("[", "(").rpartition("(")[2].rstrip(")] ")


def target_axis(name: str, sample: Sample, unit: str | None) -> str:
    """The sample's own unit is that of a life, and need not be that of a parameter."""
    is_life = _LIVES.fullmatch(name)
    unit = unit_of(sample, unit) if is_life else text("unit", unit)
    return in_unit(target_name(name), bare(unit))
