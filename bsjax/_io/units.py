"""Units, in a heading or in a row of their own under the header."""

import re

from bsjax._io import names
from bsjax._io.numerals import is_number
from bsjax._io.table import Cell, Table, as_text

_LONGEST = 60
_BRACKETED = re.compile(r"(.*?)[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*")
# What may stand around a unit and add nothing to it. A multiplier such as "thousands" stays.
_AROUND = re.compile(
    r"time|times|t|life|lifetime|age|duration|fatigue|failure|failures|to|until|at|in|of|number|no|n"
    r"|tempo|vida|falha|de|em|ate|a|numero|zeit|lebensdauer|bis|zum|ausfall|bruch|lower|upper|bound"
)
_NO_UNIT = re.compile(r"[(\[]\s*(?:[-–—−/#1]*|n/?a|none)\s*[)\]]", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"[-–—−/#]*")
# A bare 1000 would make a unit of the life "1000 h".
_MULTIPLIER = re.compile(
    r"([x×*] ?)?10(\^\d+|[²³⁴-⁹])|[x×*] ?(10+|1e\d+)|(thousand|million)s?( of)?"
)
_MORE_UNITS = re.compile(
    r"([°º]|deg) ?[cfkr]|celsius|kelvin|fahrenheit|k?hz|rpm|1/s|1/min|[mcµμu]m|kg|pa|bar|mv|ma"
    r"|lbf?|kips?|k?nm|k?n/mm\^?[2²]|mm/mm|mcycles|lw|0/1|1/0|y/n|yes/no|f/s"
)
_BRACKETED_LIFE = re.compile(r"\((?!10*\))[\d.,]+\)")  # (135), but not the multiplier (1000)
# These may also be a status or a label, unless numbers stand under them.
_LETTERS = frozenset("KCFRNVAWmgs")


def is_units_row(cells: list[Cell], below: list[Cell]) -> bool:
    """Whether the row between a header and the row `below` gives units, and so is no specimen."""
    said = {i: as_text(cell) for i, cell in enumerate(cells) if not is_placeholder(cell)}
    if not said:
        return len(cells) > 1  # In a single column, a dash is a missing life.
    numeric = {i for i, cell in enumerate(below) if is_number(cell)}
    units = {
        i for i, text in said.items() if _is_known(text) or (text in _LETTERS and i in numeric)
    }
    if units & numeric:  # Then the row is no specimen, and 1 is the unit of a pure number.
        units |= {i for i, text in said.items() if text == "1"}
    first, *more = said.values()
    is_datum = _BRACKETED_LIFE.fullmatch(first) or (first == "s" and not units & numeric)
    return units == said.keys() and (bool(more) or not is_datum)


def is_placeholder(cell: Cell) -> bool:
    return bool(_PLACEHOLDER.fullmatch(as_text(cell)))


def _is_known(text: str) -> bool:
    bare = _MULTIPLIER.sub("", text.lower()).strip()
    return names.is_unit(bare) or bool(_MORE_UNITS.fullmatch(bare))


def unit_of(table: Table, column: int) -> str | None:
    """Such as "h" for "Time (h)". A heading such as "Strength (MPa)" is kept whole."""
    heading = " ".join(_NO_UNIT.sub(" ", table.heading(column)).split())
    if len(heading) > _LONGEST or not heading.isprintable():
        return None
    if match := _BRACKETED.fullmatch(heading):
        return heading if _core(match[1]) else match[2]
    core = _core(heading)
    # Alone, "s" or "d" is as likely a symbol as a unit.
    is_unit = len(heading) > 1 and any(word != "-" and names.is_unit(word) for word in core)
    return " ".join(core) if is_unit else None


def _core(heading: str) -> list[str]:
    words = heading.replace("_", " ").split()
    telling = [i for i, w in enumerate(words) if not _AROUND.fullmatch(names.fold(w))]
    return words[telling[0] : telling[-1] + 1] if telling else []
