"""Text that has one form for people and another for LaTeX."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))

# pdfLaTeX reads accented Latin letters, and stops at these.
_MATHEMATICS = {
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "√": r"\surd"},
    **{"−": "-", "±": r"\pm", "×": r"\times", "→": r"\to", "ς": r"\varsigma", "ο": "o"},
    **{raised: f"^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"_{digit}" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{character: character for character in "<>|"},
}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or \\ would take them as options
    **{character: f"${formula}$" for character, formula in _MATHEMATICS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    "–": "--",
}


class Markup(NamedTuple):
    text: str
    latex: str


def latex_text(text: str) -> str:
    """LaTeX that prints `text` and does nothing else."""
    characters = unicodedata.normalize("NFC", _one_line(text))
    escaped = (_LATEX.get(character, character) for character in characters)
    return re.sub(r"(?<=-)\0(?=-)", "{}", "\0".join(escaped)).replace("\0", "")  # no ligatures


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~!#{}])", r"\\\1", text)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def literal(text: str) -> Markup:
    return Markup(_one_line(text), latex_text(text))


def formula(text: str, latex: str | None = None) -> Markup:
    return Markup(text, f"${latex or text}$")


def joined(parts: Iterable[Markup | str], separator: str = "") -> Markup:
    """Empty parts are left out, and a plain string is text."""
    marked = [literal(part) if isinstance(part, str) else part for part in parts]
    kept = [part for part in marked if part.text]
    return Markup(
        separator.join(part.text for part in kept),
        latex_text(separator).join(part.latex for part in kept),
    )


BLANK = literal("")
