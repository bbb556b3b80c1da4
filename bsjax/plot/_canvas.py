"""What every plot does with its axes: finding and naming them, and sharing them with others."""

from collections.abc import Callable, Hashable, Iterable
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bsjax._errors import DataError, require, warn_of_data
from bsjax.plot._legend import draw_legend, grow_with_legend
from bsjax.plot._scales import number_ticks
from bsjax.plot._words import LIFE, LITERAL

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text
else:
    Artist = Axes = Figure = Text = Any


_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^vP"  # a diamond is a B-life
# Which data each artist shows, and their colour. It forgets an artist with its figure.
_SHOWN: WeakKeyDictionary[Artist, tuple[Hashable, str]] = WeakKeyDictionary()

DATA_COLOUR = "0.15"
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
MOST_POINTS = 1000


class Pen(NamedTuple):
    colour: str
    dashes: str
    marker: str


def next_pen(ax: Axes) -> Pen:
    """The first colour of the style sheet that the lines on these axes use least."""
    from matplotlib.colors import to_hex

    cycle = pyplot().rcParams["axes.prop_cycle"].by_key().get("color", ["k"])
    colours = [to_hex(colour) for colour in cycle]
    used = {(to_hex(line.get_color()), line.get_linestyle()) for line in ax.lines}
    number = next((i for i, c in enumerate(colours) if c not in dict(used)), None)
    if number is None:
        # With the colours spent, they come round again with other dashes.
        pairs = ((c, d) for d in _DASHES for c in colours if (c, d) not in used)
        colour, dashes = next(pairs, (colours[0], _DASHES[0]))
        return Pen(colour, dashes, _MARKERS[-1 - _DASHES.index(dashes)])
    return Pen(colours[number], _DASHES[number % len(_DASHES)], _MARKERS[number % len(_MARKERS)])


def draw_once(ax: Axes, data: Hashable, pen: Pen, draw: Callable[[int], Iterable[Artist]]) -> None:
    """Draw data unless they are there already. Alone they are black, and else in their colour.

    `draw` is given the number of other data on the axes.
    """
    present = {_SHOWN[artist][0] for artist in ax.get_children() if artist in _SHOWN}
    if data in present:
        return
    _SHOWN.update(dict.fromkeys(draw(len(present)), (data, pen.colour)))
    for artist in ax.get_children():
        if artist in _SHOWN:
            artist.set(color=_SHOWN[artist][1] if present else DATA_COLOUR)


def pyplot() -> ModuleType:
    return require("matplotlib.pyplot", "plot")


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        figure, new = pyplot().subplots(layout="constrained")
        grow_with_legend(figure)
        return new
    if not isinstance(ax, pyplot().Axes):
        raise DataError(f"ax must be one matplotlib Axes, not {ax!r:.60}")
    return ax


def check_unit(ax: Axes, name: str) -> None:
    """Warn of lives in one unit on an axis that is in another, which then claims neither."""
    earlier = ax.xaxis.label
    if _is_ours(earlier) and len({name, earlier.get_text()} - {LIFE, ""}) > 1:
        warn_of_data(
            f"this axis is {earlier.get_text()!r}, and these data are {name!r}. "
            "Convert the times, or give both the same unit=."
        )
        earlier.set_text(f"{LIFE} (mixed units)")


def _is_ours(text: Text) -> bool:
    return not text.get_text() or text.get_text() == text.get_label()


def _write(text: Text, words: str, shared: str | None = None) -> None:
    """What the user wrote stays. So does what an earlier plot wrote, or it becomes `shared`."""
    if not _is_ours(text):
        return
    if text.get_text() not in ("", LIFE, words):
        words = shared or text.get_text()
    text.set(text=words, label=words, **LITERAL)


def finish(ax: Axes, x: str, y: str, title: str, shared_title: str | None = None) -> Axes:
    """`shared_title` is for axes that come to hold plots with different titles."""
    from matplotlib.ticker import ScalarFormatter

    _write(ax.xaxis.label, x)
    _write(ax.yaxis.label, y)
    if _is_ours(ax.title):
        ax.title.set_fontsize("medium")
    _write(ax.title, title, shared_title)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            number_ticks(axis)
    ax.grid(True, alpha=0.25)
    ax.set_axisbelow(True)
    draw_legend(ax)
    return ax


def thinned(*coordinates: np.ndarray) -> np.ndarray:
    """The indices of points along a path that can be told apart, with both of its ends."""
    count = len(coordinates[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    steps = sum(np.abs(np.diff(c)) / (np.ptp(c) or 1.0) for c in coordinates)
    along = np.concatenate([[0.0], np.cumsum(steps)])
    return np.unique(np.searchsorted(along, np.linspace(0, along[-1], MOST_POINTS)))
