"""A table for the terminal, Markdown, LaTeX, HTML or a spreadsheet. A user's text stays text."""

import csv
import html
import io
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bsjax._report.markup import latex_text, markdown_text
from bsjax._results import text_cells, text_table


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    # So many columns hold names, and the rest figures.
    labels: int = 1
    caption: str | None = None

    def text(self) -> str:
        aligned = text_table(self.header, self.rows, self.labels)
        return aligned if self.caption is None else f"{self.caption}\n{aligned}"

    def markdown(self) -> str:
        rule = [":--"] * self.labels + ["--:"] * (len(self.header) - self.labels)
        lines = (map(markdown_text, text_cells(line)) for line in (self.header, rule, *self.rows))
        title = f"**{markdown_text(self.caption or '')}**"
        return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in lines)])

    def latex(self) -> str:
        def line(cells: Sequence[str], texts: int) -> str:
            signed = [figure.replace("-", "$-$") for figure in cells[texts:]]
            return " & ".join([*map(latex_text, cells[:texts]), *signed]) + r" \\"

        alignment = "l" * self.labels + "r" * (len(self.header) - self.labels)
        return "\n".join(
            [
                rf"\begin{{longtable}}{{{alignment}}}",
                rf"\caption{{{latex_text(self.caption or '')}}} \\",
                r"\toprule",
                line(self.header, len(self.header)),
                r"\midrule",
                r"\endhead",
                *(line(text_cells(row), self.labels) for row in self.rows),
                r"\bottomrule",
                r"\end{longtable}",
            ]
        )

    def html(self) -> str:
        def line(cells: Sequence[str | float], tag: str) -> str:
            texts = map(html.escape, text_cells(cells))
            return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>\n"

        body = "".join(line(row, "td") for row in self.rows)
        return f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


def csv_text(records: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, record) for record in records)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return "NaN" if isinstance(value, float) and math.isnan(value) else value
