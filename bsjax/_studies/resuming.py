"""Whether a folder's saved chunks belong to the study that would continue from them."""

import collections
import dataclasses
import importlib.metadata
import platform
import re
from collections.abc import Iterable
from typing import TypedDict

import numpy as np

from bsjax._errors import DataError, warn_of_data
from bsjax._jax.stored import source_digest
from bsjax._results import Json, plain
from bsjax._simulation.probes import Trace, are_close, differing_columns
from bsjax._studies.bayesian import described
from bsjax._studies.cells import Cell
from bsjax._studies.chunks import PROBE, Chunk, ChunkSource, compiling, compute, probe_rows
from bsjax._studies.folder import MANIFEST, Arrays, Manifest, damaged
from bsjax._studies.grid import class_name
from bsjax._studies.labels import label
from bsjax._studies.measures import Series
from bsjax._studies.result import RAW
from bsjax._studies.study import Study
from bsjax._version import __version__

# Chunks that are computed again where traces cannot tell: a few minutes' work.
_MOST_CHECKED = 32
# Of the replicates of a hard cell, the most whose likelihood interval 0.2.0 got wrong.
_CORRECTED_SHARE = 0.05


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"bsjax": __version__, **packages, "python": platform.python_version()}


def libraries() -> str:
    """All that a trace depends on, besides the user's code."""
    packages = [f"{name} {importlib.metadata.version(name)}" for name in ("jax", "numpy", "scipy")]
    return ", ".join([f"bsjax {source_digest()[:16]}", *packages])


def describe(study: Study) -> Json:
    """The study as JSON values, with the grid written out."""
    targets = (target.name for truth in study.truths for target in study.methods_for(truth).targets)
    priors = study.methods_for(study.truths[0]).priors
    settings = ("seed", "replicates", "chunk", "bootstrap", "resampling", "side")
    lists = ("levels", "significance", "quantiles", "measures")
    return {
        **{key: getattr(study, key) for key in settings},
        "truths": [label(truth) for truth in study.truths],
        "schemes": [label(scheme) for scheme in study.schemes],
        "family": study.family and class_name(study.family),
        **({} if study.formula is None else {"formula": plain(study.formula)}),
        **({} if study.start is None else {"start": {k: float(x) for k, x in study.start.items()}}),
        **({"priors": {n: described(p) for n, p in priors.items()}} if priors else {}),
        **({"losses": [loss.name for loss in study.losses]} if study.losses else {}),
        **study.method_names(),
        "targets": list(dict.fromkeys(targets)),
        **{key: list(getattr(study, key)) for key in lists},
    }


class CodeRecord(TypedDict):
    owners: list[str]
    # A trace may change with them, though the user's code does not.
    libraries: str | None
    traces: dict[str, list[object]]  # by cell


def code_record(owners: list[str], cells: list[Cell]) -> CodeRecord:
    traces = {cell.id: list[object](cell.trace) for cell in cells if cell.trace}
    return CodeRecord(owners=owners, libraries=libraries() if owners else None, traces=traces)


def as_stored(cells: list[Cell], manifest: Manifest) -> list[Cell]:
    """Another version might cut a cell differently, and so miss the saved chunks."""
    return [dataclasses.replace(c, chunk=manifest["chunks"].get(c.id, c.chunk)) for c in cells]


def continued(source: ChunkSource, cells: list[Cell], stored: Manifest, now: Manifest) -> Manifest:
    """The manifest to go on with, given that the `stored` one is of the same study."""
    old, new = stored["study"], now["study"]
    settings = [key for key in new | old if new.get(key) != old.get(key)]
    settings += ["edition"] * (stored["edition"] != now["edition"])
    if settings:
        raise _refusal(source, ", ".join(settings))
    _check_code(source, as_stored(cells, stored), stored.get("code", {}), now["code"])
    versions = stored["versions"] + [v for v in now["versions"] if v not in stored["versions"]]
    return now | {"chunks": stored["chunks"], "versions": versions}


def _check_code(source: ChunkSource, cells: list[Cell], old: CodeRecord, new: CodeRecord) -> None:
    assert source.folder is not None
    try:
        suspects = " or ".join(dict.fromkeys([*new["owners"], *old["owners"]]))
        traces = {key: Trace.from_json(*fields) for key, fields in old["traces"].items()}
        same_libraries = old["libraries"] == new["libraries"]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged(source.folder / MANIFEST) from None
    if not suspects:
        return
    unchanged = set()
    for cell in cells:
        if cell.trace and (before := traces.get(cell.id)):
            if cell.trace.matches(before):
                unchanged |= {cell} if before.is_whole else set()
            elif same_libraries:
                raise _refusal(source, suspects, f" What is computed {cell.place} has changed.")

    saved = source.saved(cells)
    doubted = _in_turns(chunk for chunk in saved if chunk.cell not in unchanged)
    checked = doubted[: max(_MOST_CHECKED, len({chunk.cell.program for chunk in doubted}))]
    probed = {chunk.cell.program: chunk for chunk in saved if chunk.cell in unchanged}
    chunks = [*checked, *probed.values()]
    with compiling([chunk.cell for chunk in chunks], source.batch_size) as ready:
        for chunk in chunks:
            ready(chunk.cell)
            if differing := _differing(source, chunk, whole=chunk.cell not in unchanged):
                evidence = f" Its saved replicates of {differing} now come out differently"
                raise _refusal(source, suspects, f"{evidence} {chunk.cell.place}.")
    if len(checked) < len(doubted):
        warn_of_data(
            f"{source.folder} cannot show whether {suspects} has changed, since it is from other "
            f"versions of the libraries or the code uses a callback. {len(checked):,} of its "
            f"{len(doubted):,} saved chunks were computed again, and agree. If you did change the "
            "code, start in another folder."
        )


def _refusal(source: ChunkSource, differing: str, detail: str = "") -> DataError:
    return DataError(
        f"{source.folder} holds a different study (it differs in: {differing}).{detail} "
        "Choose another folder, or delete this one."
    )


def _in_turns(chunks: Iterable[Chunk]) -> list[Chunk]:
    """One of each program first, and each cell's first chunk before any cell's second."""
    counts = collections.Counter[object]()
    turns = {}
    for chunk in sorted(chunks, key=lambda chunk: chunk.first):
        counts[chunk.cell.program] += 1
        turns[chunk] = counts[chunk.cell.program]
    return sorted(turns, key=turns.__getitem__)


def _differing(source: ChunkSource, chunk: Chunk, whole: bool) -> str:
    """The series that come out differently, in the whole chunk or in its first replicates."""
    saved, layout = source.read(chunk), chunk.cell.layout
    if not saved:  # It is damaged, and will be computed again.
        return ""
    if not whole and PROBE in saved:
        columns = set(differing_columns(probe_rows(chunk, source.batch_size), saved[PROBE]))
        return _named(series for series, parts in layout if columns & set(parts.values()))
    is_from_earlier_release = PROBE not in saved
    saved, fresh = _tallies(saved), _tallies(compute(chunk, False, source.batch_size))
    if saved.keys() != fresh.keys():
        return "the statistics"
    names = (name for name in fresh if not _agree(name, saved[name], fresh[name]))
    differing = {place: layout[place][0] for place in (int(n.rpartition(":")[2]) for n in names)}
    if (
        differing
        and is_from_earlier_release
        and all(_is_corrected(*item, saved, fresh, chunk.size) for item in differing.items())
    ):
        warn_of_data(
            f"{source.folder} is from an earlier release, and a few of its saved likelihood "
            "intervals or tests now come out differently, as those that bsjax has corrected would. "
            "They are kept. To have them corrected, or if you changed your code, start in another "
            "folder."
        )
        return ""
    return _named(differing.values())


def _is_corrected(place: int, series: Series, saved: Arrays, fresh: Arrays, size: int) -> bool:
    """Whether a series differs only as it would where r* broke down, or an end was not found."""
    is_root = re.match(r"(.*/|lr-)?(auto|rstar|profile)\b", series.method) is not None
    counts = [name for name in fresh if name.startswith("counts") and name.endswith(f":{place}")]
    changes = (abs(saved[name] - fresh[name]).max() for name in counts)
    return is_root and all(change <= 1 + _CORRECTED_SHARE * size for change in changes)


def _tallies(arrays: Arrays) -> Arrays:
    return {name: array for name, array in arrays.items() if not name.startswith((RAW, PROBE))}


def _named(series: Iterable[Series]) -> str:
    return ", ".join(dict.fromkeys(f"{one.method} {one.target}".strip() for one in series))


def _agree(name: str, saved: np.ndarray, fresh: np.ndarray) -> bool:
    if name.startswith("counts") or saved.shape != fresh.shape:
        return np.array_equal(saved, fresh)
    if name.startswith("moments"):
        if saved[0] != fresh[0]:
            return False
        saved, fresh = (np.array([m[1], np.sqrt(m[2] / max(m[0], 1))]) for m in (saved, fresh))
    return bool(are_close(saved, fresh).all())
