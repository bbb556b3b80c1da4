"""The text of a formula, read into terms. Nothing in it is ever run as Python."""

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from bsjax._errors import DataError

MOST_COEFFICIENTS = 100
MOST_CHARACTERS = 10_000
MOST_NESTING = 20
# This also bounds the depth of an expression such as x + x + x + ...
MOST_FACTOR_TOKENS = 200
FUNCTIONS = ("log", "log10", "sqrt", "exp", "arrhenius")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w.]*|`[^`]+`)|(?P<text>\"[^\"]*\"|'[^']*')|(?P<sign>\*\*|\S)"
)
_POWERS = "for a power, write I(x**2)"
_ADVICE = {
    "**": _POWERS,
    "^": _POWERS,
    "/": "for a ratio, write I(x/y)",
    "~": "give only what follows the ~, since the sample holds the times",
}


class Operation(NamedTuple):
    """An arithmetic sign or a function, with its operands."""

    name: str
    operands: tuple["Expression", ...]


# A number, a column's name, or an operation on others.
Expression = float | str | Operation


@dataclasses.dataclass(frozen=True)
class Factor:
    """A column, or a function of columns. It is named as it was typed."""

    expression: Expression
    name: str = dataclasses.field(compare=False)

    @property
    def marked(self) -> str | None:
        """The column x, if this is C(x)."""
        if isinstance(self.expression, Operation) and self.expression.name == "C":
            return str(self.expression.operands[0])
        return None


# A product of factors. The intercept has none.
Term = tuple[Factor, ...]


def columns_of(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        return [name for operand in expression.operands for name in columns_of(operand)]
    return [expression] if isinstance(expression, str) else []


def parse(text: object) -> tuple[Term, ...]:
    """The terms of a formula: the intercept, then main effects, then interactions by degree."""
    if not isinstance(text, str):
        raise DataError(f'a formula must be text, such as "log(stress)", not {text!r:.60}')
    if len(text) > MOST_CHARACTERS:
        raise DataError(
            f"the formula has {len(text):,} characters, past the limit of {MOST_CHARACTERS:,}"
        )
    return _parsed(text)


@functools.lru_cache(maxsize=256)
def _parsed(text: str) -> tuple[Term, ...]:
    return _Parser(text).formula()


def references(text: str) -> list[tuple[str, float | str]]:
    """Each column that has its reference level chosen, as in C(batch, "b"), with that level."""
    parser = _Parser(text)
    parser.formula()
    return parser.references


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def too_many(text: str) -> DataError:
    return DataError(
        f"the formula {quoted(text)} is past the limit of {MOST_COEFFICIENTS} coefficients"
    )


class _Parser:
    """Recursive descent. Between terms, `:` binds closest, then `*`, then `+` and `-`."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, list(_TOKEN.finditer(text))
        self.place = self.depth = 0
        self.factors: dict[Factor, Factor] = {}
        self.references: list[tuple[str, float | str]] = []

    def peek(self) -> str:
        return self.tokens[self.place][0] if self.place < len(self.tokens) else ""

    def kind(self) -> str | None:
        return self.tokens[self.place].lastgroup if self.peek() else None

    def accept(self, *signs: str) -> str:
        if (token := self.peek()) not in signs:
            return ""
        self.place += 1
        return token

    def fail(self, reason: str) -> NoReturn:
        raise DataError(f"cannot read the formula {quoted(self.text)}: {reason}")

    def expected(self, what: str) -> NoReturn:
        if not (token := self.peek()):
            self.fail(f"it ends where {what} should be")
        advice = f" ({_ADVICE[token]})" if token in _ADVICE else ""
        column = self.tokens[self.place].start() + 1
        self.fail(f"character {column} is {token!r:.30}, where {what} should be{advice}")

    def open(self) -> None:
        self.depth += 1
        if self.depth > MOST_NESTING:
            self.fail(f"it is nested past the limit of {MOST_NESTING} levels")

    def close(self) -> None:
        self.depth -= 1
        if not self.accept(")"):
            self.expected("a closing bracket")

    def formula(self) -> tuple[Term, ...]:
        self.accept("~")
        terms = self.sum([()])
        if self.peek():
            self.expected("one of + - * :")
        if not terms:
            self.fail('it has no term. For a constant, write "1"')
        return tuple(sorted(terms, key=len))

    def distinct(self, terms: list[Term]) -> list[Term]:
        found: dict[frozenset[Factor], Term] = {}
        for term in terms:
            found.setdefault(frozenset(term), term)
            if len(found) > MOST_COEFFICIENTS or len(term) > MOST_COEFFICIENTS:
                raise too_many(self.text)
        return list(found.values())

    def sum(self, terms: list[Term]) -> list[Term]:
        sign = self.accept("+", "-") or "+"
        while sign:
            if self.depth == 0 and self.peek() in ("0", "1"):
                adding, others = (sign == "+") == (self.accept("0", "1") == "1"), [Term()]
            else:
                adding, others = sign == "+", self.product()
            removed = set() if adding else set(map(frozenset, others))
            terms = self.distinct([t for t in terms + others if frozenset(t) not in removed])
            sign = self.accept("+", "-")
        return terms

    def crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self.distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.accept("*"):
            others = self.interaction()
            terms = self.distinct(terms + others + self.crossed(terms, others))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.group()
        while self.accept(":"):
            terms = self.crossed(terms, self.group())
        return terms

    def group(self) -> list[Term]:
        if self.accept("("):
            self.open()
            terms = self.sum([])
            self.close()
            return terms
        if self.kind() != "name":
            self.expected("a term" + " (arithmetic goes inside I())" * (self.kind() == "number"))
        self.first, chosen = self.place, len(self.references)
        expression = self.named(whole=True)
        typed = self.text[self.tokens[self.first].start() : self.tokens[self.place - 1].end()]
        if len(self.references) > chosen:  # The names of its coefficients leave the level out.
            typed = f"C({self.tokens[self.first + 2][0]})"
        factor = Factor(expression, expression if isinstance(expression, str) else typed)
        return [(self.factors.setdefault(factor, factor),)]

    def named(self, whole: bool = False) -> Expression:
        name = self.accept(self.peek())
        if not self.accept("("):
            return name.strip("`")
        name = name.removeprefix("np.")
        if name not in ("C", "I", *FUNCTIONS):
            self.fail(f"{name!r:.40} is not one of its functions: C, I, {', '.join(FUNCTIONS)}")
        self.open()
        operand = self.addition()
        if name == "C" and not (whole and isinstance(operand, str)):
            self.fail("C() takes the name of one column, and stands inside no other function")
        if name == "C" and self.tokens[self.first + 2].lastgroup == "name" and self.accept(","):
            self.references.append((str(operand), self.reference()))
        self.close()
        if whole and not columns_of(operand):
            self.fail(f"its {name}() names no column")
        return Operation(name, (operand,))

    def reference(self) -> float | str:
        """A level, alone or in patsy's Treatment()."""
        if not (self.accept("Treatment") and self.accept("(")):
            return self.level()
        self.open()
        if self.accept("reference"):
            self.accept("=")
        level = self.level()
        self.close()
        return level

    def level(self) -> float | str:
        if self.kind() == "text":
            return self.accept(self.peek())[1:-1]
        sign = self.accept("-")
        if self.kind() != "number":
            self.expected("the reference level, as a number or as text in quotes,")
        return float(sign + self.accept(self.peek()))

    def chain(self, operand: Callable[[], Expression], *signs: str) -> Expression:
        value = operand()
        while sign := self.accept(*signs):
            value = Operation(sign, (value, operand()))
        return value

    def addition(self) -> Expression:
        return self.chain(lambda: self.chain(self.power, "*", "/"), "+", "-")

    def power(self) -> Expression:
        if self.place - self.first > MOST_FACTOR_TOKENS:
            self.fail(f"one term is past the limit of {MOST_FACTOR_TOKENS} names and signs")
        if sign := self.accept("+", "-"):
            return Operation(sign, (0.0, self.power()))
        base = self.atom()
        return Operation("**", (base, self.power())) if self.accept("**", "^") else base

    def atom(self) -> Expression:
        if self.kind() == "number":
            return float(self.accept(self.peek()))
        if self.kind() == "name":
            return self.named()
        if not self.accept("("):
            self.expected("a column or a number")
        self.open()
        value = self.addition()
        self.close()
        return value
