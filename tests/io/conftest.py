import math

import pytest

from bsjax._io.options import Options
from bsjax._io.read import read_records


@pytest.fixture(scope="session")
def rows():
    """Read text, bytes or an object, and write its rows briefly: "1.5 2+ 3..4 5x2 6r3"."""

    def brief(source, **options):
        source = source.encode() if isinstance(source, str) else source
        records = read_records(source, Options(**options))
        words = []
        for row, (lower, upper) in enumerate(zip(records.lower, records.upper, strict=True)):
            word = f"{lower:.15g}"
            if upper != lower:
                word += "+" if math.isinf(upper) else f"..{upper:.15g}"
            if records.counts is not None:
                word += f"x{records.counts[row]:.0f}"
            if records.removed is not None:
                word += f"r{records.removed[row]}"
            words.append(word)
        return " ".join(words)

    return brief
