"""Digits that suit the Monte Carlo error."""

import math
from collections import Counter
from collections.abc import Sequence

from bsjax._report.markup import Markup, formula, literal

_MOST_DECIMALS = 6
_LARGEST_PLAIN = 1e6
_DIGITS_WITHOUT_ERROR = 3


def _first_place(number: float) -> int:
    """The decimal place of the first significant digit, once rounded to that digit."""
    return -int(f"{number:.0e}".partition("e")[2])


def places(values: Sequence[float], errors: Sequence[float]) -> list[int]:
    """The decimals of figures that are read together.

    Each ends at the first significant digit of its error, or one further if more then line up.
    """
    own = [_first_place(error) if 0 < error < math.inf else None for error in errors]
    votes = Counter(place + extra for place in own if place is not None for extra in (0, 1))
    if not votes:
        return [_places_without_error(value) for value in values]
    shared = max(sorted(votes), key=votes.__getitem__)
    return [shared if place is None or shared == place + 1 else place for place in own]


def _places_without_error(value: float) -> int:
    if not math.isfinite(value) or (abs(value) < _LARGEST_PLAIN and value == round(value)):
        return 0
    return _first_place(value) + _DIGITS_WITHOUT_ERROR - 1


def rounded(value: float, decimals: int) -> Markup:
    if math.isnan(value):
        return literal("–")
    if math.isinf(value):
        return formula("∞", r"\infty") if value > 0 else formula("-∞", r"-\infty")
    value = round(value, decimals)
    if abs(value) < _LARGEST_PLAIN and decimals <= _MOST_DECIMALS:
        return formula(f"{value:z.{max(decimals, 0)}f}")
    if not value:
        return formula("0")
    exponent = int(f"{value:.15e}".partition("e")[2])
    mantissa, _, power = f"{value:.{min(max(exponent + decimals, 0), 15)}e}".partition("e")
    return formula(f"{mantissa}e{int(power)}", rf"{mantissa}{{\times}}10^{{{int(power)}}}")


def error_beside(error: float, decimals: int) -> Markup:
    """With the decimals of its figure, or more if it would otherwise read as none."""
    return rounded(error, max(decimals, _first_place(error)) if 0 < error < math.inf else decimals)


def bound(error: float) -> Markup:
    """One significant digit, rounded up."""
    if not 0 < error < math.inf:
        return rounded(error, 0)
    decimals = -math.floor(math.log10(error))
    ceiling = math.ceil(error * 10.0**decimals - 1e-9) / 10.0**decimals
    return rounded(ceiling, _first_place(ceiling))


def with_error(value: float, error: float) -> str:
    """A figure and its standard error, both to the second significant digit of the error."""
    if not math.isfinite(value):
        return str(value)
    if not math.isfinite(error) or error == 0:
        return f"{value:.6g} ({error:g})"
    decimals = 1 - math.floor(math.log10(error))
    if -4 <= decimals <= 8:
        return f"{value:z.{max(decimals, 0)}f} ({error:.{max(decimals, 0)}f})"
    digits = decimals + math.floor(math.log10(max(abs(value), error)))
    return f"{value:.{min(digits, 15)}e} ({error:.1e})"
