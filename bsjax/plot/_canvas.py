"""What every plot does with its axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bsjax._errors import DataError
from bsjax._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

# Names come from users, so a dollar sign in one must not start a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
DATA_COLOUR = "0.15"
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
MOST_POINTS = 1000


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plot")


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        return pyplot().subplots(layout="constrained")[1]
    if not isinstance(ax, pyplot().Axes):
        raise DataError(f"ax must be one matplotlib Axes, not {ax!r:.60}")
    return ax


def percent(fraction: float) -> str:
    return f"{100 * fraction:.12g}%"


def finish(ax: Axes, x: str, y: str, title: str = "", legend: str = "best") -> Axes:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.set_title(title, fontsize="medium", **LITERAL)
    ax.grid(True, alpha=0.25)
    ax.set_axisbelow(True)
    # Each fit on the axes draws its data and band, which are named once.
    entries: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        entries.setdefault(label, handle)
    if entries:
        box = ax.legend(entries.values(), entries, loc=legend, fontsize="small")  # type: ignore[call-overload]
        for text in box.get_texts():
            text.set(**LITERAL)
    return ax


def labelled(text: str) -> str:
    """A legend leaves out a label that starts with an underscore."""
    return f" {text}" if text.startswith("_") else text


def set_range(ax: Axes, name: str, low: float, high: float, log: bool) -> None:
    """Set the "x" or "y" axis, with plain numbers at the ticks of a log scale of any width."""
    from matplotlib import ticker

    ax.set(**{f"{name}scale": "log" if log else "linear"})
    ax.set(**{f"{name}lim": (low, high)})
    axis = getattr(ax, f"{name}axis")
    axis.set_minor_locator(ticker.NullLocator())
    if not log or high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.ScalarFormatter())
        return
    marks = (1.0, 2.0, 5.0) if high < 500 * low else (1.0,)
    axis.set_major_locator(ticker.LogLocator(subs=marks, numticks=7))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def thinned(*coordinates: np.ndarray) -> np.ndarray:
    """The indices of points along a path that can be told apart, with both of its ends."""
    count = len(coordinates[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    steps = sum(np.abs(np.diff(c)) / (np.ptp(c) or 1.0) for c in coordinates)
    along = np.concatenate([[0.0], np.cumsum(steps)])
    return np.unique(np.searchsorted(along, np.linspace(0, along[-1], MOST_POINTS)))
