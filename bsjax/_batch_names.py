"""The names under which a column tells batches apart, for the reader and for a fit alike."""

import re

_WORDS = "batch lot group heat melt material alloy operator machine rig lote grupo charge gruppe"


def suggests_batch(name: str) -> bool:
    """Whether 1, 2 and 3 under this name would be labels, and not amounts."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(word.lower() in _WORDS.split() for word in words)
