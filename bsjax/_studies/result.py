"""The figures of a finished study, and their stored form."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bsjax._data.scheme import Scheme
from bsjax._errors import DataError, check_choice
from bsjax._laws.parametric import Parametric
from bsjax._report.tables import csv_text
from bsjax._results import Json, Result, Tabular, strict_json
from bsjax._studies import folder as stored
from bsjax._studies.journal.build import journal_tables
from bsjax._studies.journal.choice import Given
from bsjax._studies.selection import selected, why_none
from bsjax._studies.tables import COLUMNS, tables

RAW = "raw:"  # starts the name of each array of raw replicates in a chunk


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class StudyResult(Result):
    """The figures of a study, one row each.

    A row is a dict of `truth`, `scheme`, `method`, `target`, `measure`, `value`, `mcse` (the
    Monte Carlo standard error), `failed` (replicates that gave no value for this figure), `n`
    (units on test), `level` (of an interval, test or quantile, else None) and `replicates`
    (those that did give a value).

    `study` describes what was run, `cells` gives each cell's labels and seed, and `versions`
    lists the package versions of every run that contributed.
    """

    rows: tuple[Json, ...]
    study: Json
    cells: tuple[Json, ...]
    versions: tuple[dict[str, str], ...]
    folder: Path | None = None
    _raw: dict[str, stored.Arrays] = dataclasses.field(default_factory=dict)

    def select(self, **wanted: object) -> "StudyResult":
        """The rows that match every keyword, such as `measure="bias"` or `n=[10, 20]`.

        A truth or a scheme is its label, or the object or table that the study was given. A label,
        size or level that no row has is a `DataError` that lists those there are.
        """
        rows = self.rows
        for key, value in wanted.items():
            check_choice("column", key, COLUMNS)
            values = selected(key, value, self.rows)
            rows = tuple(row for row in rows if row[key] in values)
        return dataclasses.replace(self, rows=rows)

    def figure(self, **wanted: object) -> Json:
        """The one row that matches every keyword."""
        rows = self.select(**wanted).rows
        if not rows:
            raise DataError(f"0 figures match {wanted}: {why_none(wanted, self.rows)}")
        if len(rows) > 1:
            free = [key for key in (*COLUMNS[:5], "level") if len({row[key] for row in rows}) > 1]
            advice = f"; choose among them by {', '.join(free)}" if free else ""
            raise DataError(f"{len(rows)} figures match {wanted}{advice}")
        return rows[0]

    def table(self, style: str = "text", columns: str = "measure") -> str:
        """Tables in the style "text", "markdown" or "latex" (which needs booktabs and longtable).

        `columns` is what runs across the page: "measure", "n", "method", "level", "target",
        "scheme" or "truth". `failed` is the largest count among the figures on its line.
        These show every figure under its exact labels: for a paper, use `journal_table`.
        """
        return tables(self.rows, style, columns)

    def journal_table(
        self,
        style: str = "latex",
        *,
        rows: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        names: Given | None = None,
        latex_names: Given | None = None,
        percent: str | Sequence[str] = (),
        errors: str = "note",
        decimals: int | None = None,
        caption: str | None = None,
        label: str | None = None,
        width: int = 95,
        standalone: bool = False,
        **wanted: object,
    ) -> str:
        """Tables for a paper, with n and m, plans such as (0*9, 10) and mathematical names.

        A figure ends at the first significant digit of its Monte Carlo error, or one further to
        line up with its neighbours (after Morris, White and Crowther, 2019). A column counts
        failed replicates if there are any.

        Args:
            style: "latex" (which needs booktabs and longtable), "markdown" or "text".
            rows: what runs down the page, outermost first: any of "truth", "n", "m", "scheme",
                "method", "target", "level" and "measure". By default, what `columns` leaves.
            columns: what runs across it. By default what `rows` leaves, or with neither given the
                target, level and measure. What is in neither gets a table for each value.
            names: your text for a scheme, a law, any label, a plan such as "0*9, 10" or a heading
                such as "scheme". Plans of different sizes may share a name.
            latex_names: the same, written into LaTeX as they stand, such as r"$\\hat\\alpha$".
            percent: the measures to multiply by 100.
            errors: "note" gives the largest errors under the table, and "parentheses" each one.
            decimals: the same number of decimals for every figure, whatever its error.
            caption: text in place of the list of measures.
            label: for LaTeX's ref. Later tables add -2, -3 and so on.
            width: of the page, in digits: 95 is 16 cm. A wider table continues in another.
            standalone: make the LaTeX a whole document.
            **wanted: the figures to keep, as for `select`, in the order in which they are listed.
                `m` is a keyword too, and a name or a plan stands for its schemes.

        Example:
            >>> import bsjax as bs
            >>> study = bs.Study(
            ...     truths=[bs.BirnbaumSaunders(0.5, 1.0)],
            ...     schemes=[bs.Complete(10)],
            ...     replicates=2000,
            ...     estimators=["mle"],
            ... )
            >>> print(bs.run_study(study).journal_table("text", target="alpha", measure="bias"))
            Bias for α.
            Method    Bias
            MLE     -0.0...
            True law BS(0.5, 1); plan Complete, n = 10; 2,000 replicates. Largest Monte Carlo ...
        """
        options = {name: value for name, value in locals().items() if name != "self"}
        return journal_tables(self.rows, self.study, **options)

    def to_csv(self) -> str:
        """The text of `summary.csv`."""
        return csv_text([COLUMNS, *([row[key] for key in COLUMNS] for row in self.rows)])

    def replicates(
        self, truth: Parametric | str | None = None, scheme: Scheme | str | None = None
    ) -> stored.Arrays:
        """The raw replicates of one cell, by column, if it was run with `keep_replicates`."""
        cells = self.cells
        for key, value in (("truth", truth), ("scheme", scheme)):
            if value is not None:
                labels = selected(key, value, cells)
                cells = tuple(cell for cell in cells if cell[key] in labels)
        if len(cells) > 1:
            raise DataError(f"{len(cells)} cells match: give the truth and the scheme of one")
        if cells[0]["id"] in self._raw:
            return self._raw[cells[0]["id"]]
        chunks = [stored.read_arrays(path) or {} for path in self._chunk_files(cells[0])]
        if not chunks or not all(RAW in chunk for chunk in chunks):
            raise DataError(
                "the raw replicates were not kept: run the study again with "
                "keep_replicates=True (--keep-replicates)"
            )
        return join_raw(chunks)

    def _chunk_files(self, cell: Json) -> list[Path]:
        if self.folder is None:
            return []
        total, size = self.study["replicates"], cell["chunk"]
        return [
            chunk_file(self.folder, cell["id"], first, min(size, total - first))
            for first in range(0, total, size)
        ]

    def to_dict(self) -> Json:
        return {
            "study": self.study,
            "versions": list(self.versions),
            "cells": list(self.cells),
            "rows": [dict(row) for row in self.rows],
        }

    def _records(self) -> Tabular:
        return {key: [row[key] for row in self.rows] for key in COLUMNS}

    @property
    def heading(self) -> str:
        """The line that stands above the printed tables."""
        fitted = f", fitting {self.study['family']}" if self.study["family"] else ""
        return (
            f"{self.study['replicates']:,} replicates a cell, seed {self.study['seed']}{fitted}. "
            "Monte Carlo standard errors in parentheses."
        )

    def __str__(self) -> str:
        return f"{self.heading}\n\n{self.table()}"


def chunk_file(folder: Path, cell_id: str, first: int, count: int) -> Path:
    return folder / stored.CHUNKS / f"{cell_id}-{first}-{count}.npz"


def raw_columns(chunk: stored.Arrays | None) -> stored.Arrays:
    """The raw replicates in a chunk. Users' names are stored as data, not as file names."""
    if not chunk or RAW not in chunk:
        return {}
    return {str(name): chunk[f"{RAW}{index}"] for index, name in enumerate(chunk[RAW])}


def join_raw(chunks: list[stored.Arrays]) -> stored.Arrays:
    pieces = [raw_columns(chunk) for chunk in chunks]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def save_result(result: StudyResult, folder: Path) -> None:
    stored.write_text(folder / stored.TABLES["csv"], result.to_csv())
    for style in ("markdown", "latex"):
        stored.write_text(folder / stored.TABLES[style], result.table(style) + "\n")
    # Last, because it marks the study as finished.
    content = {"format": stored.RESULT_FORMAT, **strict_json(result.to_dict())}
    stored.write_json(folder / stored.RESULT, content)


def save_replicates(result: StudyResult, folder: Path) -> None:
    """Write one CSV file a cell, a chunk at a time."""
    (folder / stored.REPLICATES).mkdir(exist_ok=True)
    for number, cell in enumerate(result.cells, 1):
        with stored.replacing(folder / stored.REPLICATES / f"cell-{number}.csv") as file:
            first = 0
            for path in result._chunk_files(cell):
                columns = raw_columns(stored.read_arrays(path))
                if not first:
                    file.write(csv_text([("truth", "scheme", "replicate", *columns)]).encode())
                records = enumerate(zip(*(c.tolist() for c in columns.values()), strict=True))
                lines = ((cell["truth"], cell["scheme"], first + i, *row) for i, row in records)
                file.write(csv_text(lines).encode())
                first += cell["chunk"]


def load_study(folder: str | os.PathLike) -> StudyResult:
    """Read the result that `run_study(study, out=folder)` or `bsjax study` left in a folder."""
    folder = Path(folder)
    if not os.path.exists(folder / stored.RESULT):
        if os.path.exists(folder / stored.MANIFEST):
            raise DataError(f"the study in {folder} has not finished. Run it again to continue.")
        raise DataError(f"{folder} holds no study")
    content = stored.read_json(
        folder / stored.RESULT,
        stored.RESULT_FORMAT,
        rows=list,
        study=dict,
        cells=list,
        versions=list,
    )
    try:
        rows = tuple(
            {key: row[key] for key in COLUMNS}
            | {key: float("nan" if row[key] is None else row[key]) for key in ("value", "mcse")}
            for row in content["rows"]
        )
    except (KeyError, TypeError, ValueError):
        raise DataError(f"{folder / stored.RESULT} is damaged") from None
    return StudyResult(
        rows,
        content["study"],
        tuple(content["cells"]),
        tuple(content["versions"]),
        folder.resolve(),
    )
