"""`arrhenius` takes degrees Celsius, so a column that is headed otherwise must be converted."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from bsjax._errors import DataError, warn_of_data
from bsjax._laws import parser
from bsjax._laws.parser import Expression, Operation

# By its letter: the name of a scale, and the arithmetic that takes it to Celsius.
_SCALES = {
    "k": ("kelvins", "{} - 273.15"),
    "f": ("degrees Fahrenheit", "({} - 32) / 1.8"),
    "r": ("degrees Rankine", "{} / 1.8 - 273.15"),
}
_SPELLED = re.compile(
    r"kelvin|fahrenheit|farenheit|rankine|celsius|centigrade"
    r"|(?:(?<=°)|(?<=deg)|(?<=degree)|(?<=degrees)|(?<=graus)|(?<=grad))[ ._]*(?:[kfrc]|ra)\b"
)
_UNIT = re.compile(r"(?:^|[(\[/,] *(?:in |em )?o?)([kfrc]) *(?:[)\]]|$)")
_LAST_LETTER = re.compile(r"(?:[\W_]|^t|temp|temperatur[ea]?)([kfrc])$")


def scale_named(heading: str) -> tuple[str, bool] | None:
    """The letter of the scale that a heading gives, and whether it can mean nothing else."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", heading.strip())).lower()
    if spelled := _SPELLED.search(text.replace("_", " ")):
        return spelled[0].strip(" .")[0], True
    if unit := _UNIT.search(text):
        return unit[1], heading not in ("f", "r")
    if last := _LAST_LETTER.search(text):
        # T_f may be a film's temperature and temp_R that on the right, in Celsius.
        return last[1], last[1] == "k" or (last[1] == "f" and "temp" in text)
    return None


def check_celsius(formula: str, headings: Mapping[str, str]) -> None:
    """Refuse a column in another scale, unless the formula does arithmetic on it."""
    factors = (factor for term in parser.parse(formula) for factor in term)
    for name in dict.fromkeys(n for factor in factors for n in _temperatures(factor.expression)):
        heading = headings.get(name, name)
        letter, is_sure = scale_named(heading) or scale_named(name) or ("c", True)
        if letter == "c":
            continue
        scale, conversion = _SCALES[letter]
        typed = name if name.isidentifier() else f"`{name}`"
        message = (
            f"arrhenius takes degrees Celsius, but the column {heading!r} "
            f"{'is' if is_sure else 'may be'} in {scale}. Write "
            f"arrhenius({conversion.format(typed)}), and go on giving its values in {scale}. "
            f"If it does hold Celsius, write arrhenius(I({typed}))."
        )
        if is_sure:
            raise DataError(message)
        warn_of_data(message)


def _temperatures(expression: Expression) -> Iterator[str]:
    """The columns that `arrhenius` takes as they stand."""
    if not isinstance(expression, Operation):
        return
    for operand in expression.operands:
        if isinstance(operand, str) and expression.name == "arrhenius":
            yield operand
        yield from _temperatures(operand)
