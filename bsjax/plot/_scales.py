"""The ranges of axes, and the one style of their ticks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bsjax._report import numbers
from bsjax.plot import _words as words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_LETTERS_ACROSS, _MOST_TICKS = 60, 8
_LETTER = 6.5  # points


def widened(ax: "Axes", name: str, low: float, high: float) -> tuple[float, float]:
    """A range for the "x" or "y" axis that keeps what is drawn already."""
    if not ax.has_data():
        return low, high
    start, end = getattr(ax, f"get_{name}lim")()
    # An axis from zero may now become logarithmic, so a small part of it stands for zero.
    return min(low, start or end / 100), max(high, end)


def in_reach(ax: "Axes", lives: ArrayLike) -> np.ndarray:
    """Ends that may be 0 or infinite, kept off the plot even if a later fit widens its axis."""
    left, right = ax.get_xlim()
    return np.clip(lives, left / 1e3, right * 1e3)


def set_range(ax: "Axes", name: str, low: float, high: float, log: bool) -> None:
    """Set the "x" or "y" axis, with round numbers at the ticks of a log scale of any width."""
    from matplotlib import ticker

    ax.set(**{f"{name}scale": "log" if log else "linear"})
    ax.set(**{f"{name}lim": (low, high)})
    axis = getattr(ax, f"{name}axis")
    axis.set_minor_formatter(ticker.NullFormatter())
    if not log or high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        marks = _marks(low, high, 72 / ax.figure.dpi * ax.bbox.width if name == "x" else np.inf)
        axis.set_major_locator(ticker.LogLocator(subs=marks, numticks=7))
    number_ticks(axis)


def _marks(low: float, high: float, points: float) -> tuple[int, ...]:
    """The ticks in each decade: few enough that their labels fit an axis of this length."""
    decades = np.log10(high) - np.log10(low)
    letters = max(len(numbers.number(end, 1)) for end in (low, high))
    for marks in ((1, 2, 3, 5), (1, 2, 5), (1, 3)):
        gap = np.diff(np.log10([*marks, 10])).min() / decades * points
        if len(marks) * decades < _MOST_TICKS and gap > letters * _LETTER:
            return marks
    return (1,)


def categories(ax: "Axes", names: Iterable[str]) -> dict[str, int]:
    """A place on the x axis for each name, after those of an earlier plot."""
    earlier = [tick.get_text() for tick in ax.get_xticklabels()] if ax.has_data() else []
    ticks = list(dict.fromkeys([*earlier, *names]))
    ax.set_xticks(range(len(ticks)), ticks, **words.LITERAL)
    if len(ticks) * max(map(len, ticks)) > _LETTERS_ACROSS:
        for tick in ax.get_xticklabels():
            tick.set(rotation=20, ha="right")
    ax.set_xlim(-0.5, len(ticks) - 0.5)
    return {name: place for place, name in enumerate(ticks)}


def number_ticks(axis: "Axis") -> None:
    """Plain numbers with the same decimals, or a power of ten in all if one tick needs it."""

    def label(value: float, _: float | None) -> str:
        low, high = sorted(axis.get_view_interval())
        ticks = np.asarray(axis.get_majorticklocs())
        noise = 1e-9 * (high - low) * (axis.get_scale() == "linear")
        shown = ticks[(ticks >= low) & (ticks <= high) & (np.abs(ticks) > noise)]
        plain = all(map(numbers.is_plain, shown))
        text = numbers.number(value if abs(value) > noise else 0.0, 13, plain)
        if plain and axis.get_scale() == "linear":
            places = max((len(numbers.number(t, 13).partition(".")[2]) for t in shown), default=0)
            return f"{value:z,.{places}f}".replace("-", "−")
        is_decades = axis.get_scale() == "log" and np.allclose(np.log10(shown).round(9) % 1, 0)
        return text.removeprefix("1×") if is_decades else text

    axis.set_major_formatter(label)


def percent_ticks(axis: "Axis") -> None:
    axis.set_major_formatter(lambda fraction, _: numbers.percent(round(fraction, 15)))
