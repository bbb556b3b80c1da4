"""The figures of a simulation study."""

import textwrap
from typing import Any

import numpy as np

from bsjax._errors import DataError, check_choice
from bsjax._report import notation
from bsjax._report.markup import Markup
from bsjax._results import Json
from bsjax._studies.journal import choice
from bsjax._studies.result import StudyResult
from bsjax._studies.selection import why_none
from bsjax.plot import _words as words
from bsjax.plot._canvas import GUIDE, Axes, axes, finish, next_pen, pyplot
from bsjax.plot._scales import categories

_KEYS = ("method", "target", "truth", "level", "scheme")
_MOST_LINES, _MOST_TICKS = 20, 15
_TITLE_WIDTH = 60

Row = dict[str, Any]


def study(
    result: StudyResult,
    measure: str,
    *,
    across: str = "n",
    names: choice.Given | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    **wanted: object,
) -> Axes:
    """One measure of a study against the sample size, with 95% Monte Carlo error bars.

    There is a line for each method, target, truth and level that is left. A dashed line marks no
    bias, or the nominal level. The legend gives the most replicates that failed on each line.

    Args:
        result: the result of `run_study` or `load_study`.
        measure: such as "bias", "rmse", "coverage" or, for size and power, "rejection".
        across: what runs along the axis: "n", "scheme", "truth", "method", "target" or "level".
            Schemes that share an n are set side by side, unless their names make lines of them.
        names: your text for plans and other labels, as for `StudyResult.journal_table`.
        label: starts each line of the legend.
        ax: the axes to draw on.
        **wanted: the rows to keep, as for `StudyResult.select`, such as `target="alpha"`.
    """
    if not isinstance(result, StudyResult):
        raise DataError(f"this needs the result of bsjax.run_study, not {result!r:.60}")
    check_choice("axis", across, ("n", *_KEYS))
    check_choice("measure", measure, dict.fromkeys(row["measure"] for row in result.rows))
    try:
        rows = result.select(measure=measure, **wanted).rows
        if not rows:
            raise DataError(why_none({"measure": measure, **wanted}, result.rows))
    except DataError as cause:
        raise DataError(f"no {measure} figures match {wanted}: {cause}") from None
    given = choice.names_from(choice.with_failures(result.rows), names, None)

    def named(row: Row, keys: list[str]) -> str:
        found = (given.get((key, row[key])) or _name(row, key, across == "n") for key in keys)
        return ", ".join(name.text for name in found if name.text)

    keys = [key for key in _KEYS if key != across]
    if across == "n":
        schemes = {row["scheme"]: (row["n"], named(row, ["scheme"])) for row in rows}
        units, plans = ({pair[i] for pair in schemes.values()} for i in (0, 1))
        makes_lines = len(plans) < len(schemes) == len(set(schemes.values()))
        if None in units or (len(units) < len(schemes) and not makes_lines):
            across = "scheme"
        if across == "scheme" or (len(plans) > 1 and len(units) == len(schemes)):
            keys.remove("scheme")
    varying = [key for key in keys if len({named(row, [key]) for row in rows}) > 1]
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(named(row, varying), []).append(row)
    if len(lines) > _MOST_LINES:
        raise DataError(f"that would be {len(lines)} lines: choose by {', '.join(varying)}")

    ax = axes(ax)
    if across == "n":
        places = {row["n"]: row["n"] for row in rows}
        sizes = sorted({*places, *(ax.get_xticks() if ax.has_data() else ())})
        if min(np.diff(sizes), default=1) > (sizes[-1] - sizes[0]) / _MOST_TICKS:
            ax.set_xticks(sizes)
        else:
            ax.xaxis.set_major_locator(pyplot().MaxNLocator(integer=True))
    else:
        ticks = categories(ax, (named(row, [across]) for row in rows))
        places = {row[across]: ticks[named(row, [across])] for row in rows}
    for number, (name, line) in enumerate(lines.items()):
        line.sort(key=lambda row: places[row[across]])
        x, y, error = np.array([(places[row[across]], row["value"], row["mcse"]) for row in line]).T
        if len(set(x)) < len(x):
            raise DataError(
                f"two figures would share a place on one line: {name or 'the only one'}"
            )
        if failed := max(row["failed"] for row in line):
            name = f"{name} (up to {failed:,} failed)".lstrip()
        if across != "n":
            x = x + 0.4 * ((number + 0.5) / len(lines) - 0.5)
        pen = next_pen(ax)
        style = {"color": pen.colour, "markersize": 4, "capsize": 2}
        form = pen.marker + pen.dashes * (across == "n")
        ax.errorbar(x, y, 1.96 * error, fmt=form, label=words.entry(label, name), **style)  # type: ignore[arg-type]
    for value in {_nominal(row, result.study) for row in rows} - {None}:
        ax.axhline(value, **GUIDE)  # type: ignore[arg-type]
    quantity = named(rows[0], ["measure"])
    setting = named(rows[0], [key for key in keys if key not in varying])
    title = textwrap.fill(": ".join(filter(None, [quantity, setting])), _TITLE_WIDTH)
    heading = given.get((choice.HEADING, across), notation.heading_of(across)).text
    x_name = "Units on test, n" if heading == "n" else heading
    return finish(ax, x_name, f"{quantity} ± 1.96 Monte Carlo errors", title, shared_title=quantity)


def _name(row: Row, key: str, has_n_axis: bool) -> Markup:
    if key == "scheme" and has_n_axis:
        return notation.scheme_name(row[key], [("n", str(row["n"]))])
    return notation.name_of(key, row[key])


def _nominal(row: Row, description: Json) -> float | None:
    if row["measure"] in ("bias", "relative_bias"):
        return 0.0
    if row["measure"] in ("miss_below", "miss_above") and description.get("side") == "two-sided":
        return (1 - row["level"]) / 2
    return row["level"] if row["measure"] in ("coverage", "rejection") else None
