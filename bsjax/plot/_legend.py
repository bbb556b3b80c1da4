"""The legend, which stands under the axes so that it hides nothing."""

import re
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from bsjax.plot._words import LITERAL

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In font sizes: a letter, and the symbol and gaps of one entry.
_LETTER, _SYMBOL = 0.53, 4.6
_MOST_COLUMNS = 3
_OVERHANG = 1.15  # the legend may be this much wider than the axes
_LARGEST_SYMBOL = 20  # points
_FIRST = (
    "Fail(ures|ed )|(From )?(Kaplan–Meier|Turnbull|Aalen–Johansen)",
    "Runouts|Withdrawals",
    "[0-9.]+% pointwise|Extrapolation",
)
_LIFE = re.compile(r"B[0-9.]+ = ")  # an entry that belongs under that of its fit


# For the figures that plots make for themselves, the inches added so far for the legend.
_ADDED: "WeakKeyDictionary[Figure, float]" = WeakKeyDictionary()


def grow_with_legend(figure: "Figure") -> None:
    _ADDED[figure] = 0.0


def draw_legend(ax: "Axes") -> None:
    """What every fit on the axes draws, such as its band, is named once and in grey."""
    from matplotlib.container import ErrorbarContainer

    entries: dict[object, tuple[Artist, str]] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        key = id(handle) if isinstance(handle, ErrorbarContainer) else label
        entries[key] = (_in_grey(entries[key][0]) if key in entries else handle), label
    if not entries:
        return
    handles, labels = zip(*sorted(entries.values(), key=_rank), strict=True)
    box = ax.legend(handles, labels, fontsize="small", handlelength=2.6, **_place(ax, labels))
    for text in box.get_texts():
        text.set(**LITERAL)
    for line in box.get_lines():
        line.set_markersize(min(line.get_markersize(), _LARGEST_SYMBOL))
    if (figure := ax.figure.figure) in _ADDED:
        needed = box.get_window_extent().height / figure.dpi
        figure.set_figheight(figure.get_figheight() + needed - _ADDED[figure])
        _ADDED[figure] = needed


def _rank(entry: tuple["Artist", str]) -> int:
    """The data, then the bands, and then each fit with its own entries."""
    return next((i for i, start in enumerate(_FIRST) if re.match(start, entry[1])), len(_FIRST))


def _place(ax: "Axes", labels: tuple[str, ...]) -> dict[str, Any]:
    from matplotlib.font_manager import FontProperties
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.transforms import ScaledTranslation

    figure = ax.figure.figure  # of a subfigure too
    # Only this engine makes room. Without it a legend outside would be cut off the page.
    if not isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        return {"loc": "best", "framealpha": 0.9}
    size = FontProperties(size="small").get_size_in_points()
    room = 72 / figure.dpi * ax.get_position(original=True).width * ax.figure.bbox.width / size
    lengths = np.array([max(map(len, label.split("\n"))) for label in labels])

    def suits(count: int) -> bool:
        columns = np.array_split(np.arange(len(labels)), min(count, len(labels)))
        width = sum(_SYMBOL + _LETTER * lengths[column].max() for column in columns)
        parts_a_fit = any(_LIFE.match(labels[column[0]]) for column in columns)
        return width < _OVERHANG * room and not parts_a_fit

    columns = next((count for count in range(_MOST_COLUMNS, 1, -1) if suits(count)), 1)
    ticks_and_name = ax.xaxis.get_tightbbox()
    drop = (ax.bbox.y0 - ticks_and_name.y0) / figure.dpi if ticks_and_name else 0.0
    below = ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
    anchor = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    return {**anchor, "ncols": columns, "columnspacing": 1.2, "frameon": False}


def _in_grey(handle: "Artist") -> "Artist":
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if not isinstance(handle, Line2D):
        hatch = handle.get_hatch() if isinstance(handle, Patch) else None
        return handle if hatch else Patch(color="0.85")
    twin = Line2D([], [])
    twin.update_from(handle)
    twin.set_color("0.15")
    return twin
