"""What a spreadsheet's number format shows around a number, such as the > of >2000000."""

import functools
import operator
import re
from typing import NamedTuple

from bsjax._io.table import Cell, Formatted

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_DIGITS = re.compile(r"[0#?@.,/]|general|e[+-]", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\]", re.I)
_CURRENCY = re.compile(r"\[\$([^\]-]*)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _Section(NamedTuple):
    """One of the parts between semicolons. `digits` is empty if it hides the number."""

    before: str = ""
    digits: str = ""
    after: str = ""
    condition: tuple[str, float] | None = None


def as_shown(cell: Cell, number_format: str | None) -> Cell:
    """The cell, with any text that its format adds."""
    if number_format in (None, "General") or cell == "":
        return cell
    sections = _sections(number_format)
    if isinstance(cell, str):
        last = sections[-1]
        is_marked = "@" in last.digits and (last.before in ("<", ">") or last.after == "+")
        return last.before + cell + last.after if is_marked else cell
    before, digits, after, _ = _section_for(cell, sections)
    return Formatted(cell, before, after, not digits) if before or after else cell


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    """Without conditions, the sections are for positive numbers, negative ones and zero."""
    if len(sections) > 1 and "@" in sections[-1].digits:
        sections = sections[:-1]
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0)][: len(sections) - 1]
    for place, section in enumerate(sections):
        condition = section.condition or (usual[place] if place < len(usual) else None)
        if condition is None or _COMPARISONS[condition[0]](value, condition[1]):
            return section
    return _Section(digits="General")


@functools.lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    tokens: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            tokens.append([])
        else:
            tokens[-1].append(token)
    return tuple(map(_section, tokens))


def _section(tokens: list[str]) -> _Section:
    before, digits, after, condition = "", "", "", None
    for token in tokens:
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif _DIGITS.fullmatch(token):
            digits, after = digits + token, ""  # Text between digits only groups them.
        elif digits:
            after += _literal(token)
        else:
            before += _literal(token)
    return _Section(before.strip(), digits, after.strip(), condition)


def _literal(token: str) -> str:
    if currency := _CURRENCY.match(token):
        return currency[1]
    if token[0] in "[_*":  # a colour, a gap and a fill
        return ""
    return token[1:] if token[0] == "\\" else token.strip('"')
