"""Each unit as a point, an arrow or a bar, against one of its covariates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsjax._data.sample import Sample
from bsjax._laws.covariates import Column, Covariates
from bsjax.plot._canvas import MOST_POINTS, Artist, Axes, Pen

_MOST_NUMBERED = 25
_ARROW_SIZE = 28  # in points: twice its length, since it starts at the marker's centre


class Units(NamedTuple):
    """Rows whose value lies between `lower` and `upper`, each at its `place` on the other axis."""

    lower: np.ndarray
    upper: np.ndarray
    place: np.ndarray
    counts: np.ndarray
    floor: float = 0.0  # the `lower` that is no bound at all

    @property
    def digest(self) -> int:
        return hash(np.array(self[:4]).tobytes())


def units_of(sample: Sample | None, placed: Callable[[Covariates], Column]) -> Units:
    """The lives of a sample, each `placed` by its covariates."""
    parts = [np.empty((4, 0))]
    for kind, rows in sample.blocks.items() if sample else ():
        lower, upper = 0.0 if kind == "left" else rows[0], np.inf if kind == "right" else rows[-2]
        place = placed(sample.details_of(kind).covariates)  # type: ignore[union-attr]
        parts.append(np.array(np.broadcast_arrays(lower, upper, place, rows.counts), dtype=float))
    lower, upper, place, counts = np.concatenate(parts, axis=1)
    used = counts > 0
    return Units(lower[used], upper[used], place[used], counts[used])


def draw_units(ax: Axes, units: Units, pen: Pen, is_upright: bool) -> list[Artist]:
    """An arrow points from what was seen to where the value lies. Ties carry their number."""
    rows, group = np.unique(np.array(units[:3]), axis=1, return_inverse=True)
    (lower, upper, place), counts = rows, np.bincount(group.ravel(), units.counts)
    is_exact, is_open, is_early = lower == upper, np.isinf(upper), lower == units.floor
    drawn: list[Artist] = []

    def draw(values: np.ndarray, places: np.ndarray, label: str, **style: object) -> None:
        if len(values):
            xy = (places, values) if is_upright else (values, places)
            many = len(values) > MOST_POINTS
            drawn.extend(ax.plot(*xy, label=label, zorder=3, rasterized=many, **style))  # type: ignore[arg-type]

    size = 4.5 if len(counts) < 200 else 2.5
    draw(lower[is_exact], place[is_exact], "Failures", marker=pen.marker, ms=size, ls="")
    for which, values, name, turn in (
        (is_open & ~is_early, lower, "Runouts", 0),
        (is_early & ~is_open & ~is_exact, upper, "Failed before", 180),
    ):
        arrow = _arrow(turn + 90 * is_upright)
        style = {"marker": arrow, "ms": _ARROW_SIZE * size / 4.5, "mfc": "none", "ls": ""}
        draw(values[which], place[which], name, **style)
    between = ~(is_exact | is_open | is_early)
    ends = np.column_stack([lower, upper, np.full(len(lower), np.nan)])[between].ravel()
    tick = "_" if is_upright else "|"
    draw(ends, place[between].repeat(3), "Failed between", marker=tick, linewidth=1)
    tied = np.flatnonzero((counts > 1) & ~(is_open & is_early))
    for i in tied if len(tied) <= _MOST_NUMBERED else ():
        value = lower[i] if is_open[i] else upper[i]
        xy = (place[i], value) if is_upright else (value, place[i])
        # The counts of a failure and a runout next to it must not read as one number.
        shift = (4, 4) if is_open[i] else (-4, -9)
        offset = {
            "xytext": shift,
            "textcoords": "offset points",
            "ha": "left" if is_open[i] else "right",
        }
        drawn.append(ax.annotate(f"{counts[i]:,.0f}", xy, size="x-small", **offset))  # type: ignore[arg-type]
    return drawn


def _arrow(degrees: float) -> object:
    """An open circle at the value, from which an arrow starts."""
    from matplotlib.path import Path
    from matplotlib.transforms import Affine2D

    shaft = Path([(0.16, 0), (1, 0)])
    head = Path([(0.7, 0.18), (1, 0), (0.7, -0.18)])
    whole = Path.make_compound_path(Path.circle(radius=0.16), shaft, head)
    return whole.transformed(Affine2D().rotate_deg(degrees))
