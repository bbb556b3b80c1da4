"""What a sample says of one cause of failure."""

import numpy as np

from bsjax._data.causes import EITHER
from bsjax._data.sample import Details, Rows, Sample
from bsjax._laws.covariates import joined, rows_of


def may_be(cause: str, sample: Sample, kind: str = "exact") -> np.ndarray:
    """Whether each row of a block of failures may be of this cause."""
    if (labels := sample.details_of(kind).cause) is None:
        return np.ones(len(sample.blocks[kind].counts), bool)
    possible = [not level or cause in str(level).split(EITHER) for level in labels.levels]
    return np.array(possible)[labels.codes]


def failures_by_label(sample: Sample) -> dict[str, int]:
    """Under labels such as "crack", "crack|wear" and "", which is an unknown cause."""
    found: dict[str, int] = {}
    for kind, rows in sample.blocks.items():
        if (labels := sample.details_of(kind).cause) is not None:
            counts = np.bincount(labels.codes, rows.counts, len(labels.levels))
            for level, count in zip(map(str, labels.levels), counts, strict=True):
                found[level] = found.get(level, 0) + round(count)
    return {label: count for label, count in found.items() if count}


def with_others_censored(sample: Sample, shares: np.ndarray) -> Sample:
    """Of each row of exact failures only this share fails, and the rest become runouts."""
    times, counts = sample.blocks["exact"]
    known = sample.details_of("exact")._replace(cause=None)
    runouts = [(Rows(times, counts * (1 - shares)), known)]
    runouts += [(sample.right, sample.details_of("right"))] if sample.right else []
    blocks: dict[str, Rows] = {}
    details: dict[str, Details] = {}
    whole = {"exact": (Rows(times, counts * shares), known), "right": joined(runouts)}
    for kind, block in whole.items():
        if (used := np.flatnonzero(block[0].counts)).size:
            blocks[kind], details[kind] = rows_of(block, used)
    return Sample(
        blocks.get("exact"),
        blocks.get("right"),
        details=details if sample.details else None,
        length=sample.length,
        unit=sample.unit,
        headings=sample.headings,
    )
