"""What a paper calls the things in a study. A name that is not known here stays as it is."""

import re
from collections.abc import Callable, Collection

from bsjax._goodness.methods import TITLES
from bsjax._laws.catalogue import FAMILIES
from bsjax._report.labels import Call, call_of, items_of
from bsjax._report.markup import BLANK, GREEK, Markup, formula, joined, literal
from bsjax._vocabulary import b_life

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?"
_KINDS = {
    "birnbaum-saunders": "BS",
    "generalised-exponential": "GE",
    "type-i": "Type-I",
    "type-ii": "Type-II",
    "hybrid-i": "Type-I hybrid",
    "hybrid-ii": "Type-II hybrid",
    "progressive-hybrid": "Progressive hybrid",
    "adaptive-progressive": "Adaptive",
}
_FIELDS = {"stop": "T", "deadline": "T"}
_METHODS: dict[str, Markup | str] = {
    **{name: title.replace("-", "–") for name, title in TITLES.items()},
    **{name: name.upper() for name in ("mle", "bc", "hpd", "linex")},
    **{name: name.capitalize() for name in ("wald", "firth", "ng", "bayes", "bartlett")},
    **{name: name for name in ("moments", "jackknife", "bootstrap", "profile", "percentile")},
    "basic": "basic",
    "widened-profile": "widened profile",
    "cox-snell": "Cox–Snell",
    "nonparametric-bootstrap": "nonparametric bootstrap",
    "log-wald": "log-Wald",
    "rstar": formula("r*", "r^*"),
    "bca": Markup("BCa", "BC$_a$"),
    "bootstrap-t": Markup("bootstrap-t", "bootstrap-$t$"),
    "lr-chi2": "LR",
    "lr-bartlett": "Bartlett LR",
    "lr-bootstrap": "bootstrap LR",
    "lr-rstar": formula("r*", "r^*"),
}
_MEASURES = {
    **{name: name.upper() for name in ("sd", "mse", "rmse")},
    "mean_se": "Mean SE",
    "rejection": "Rejection rate",
    "mean_low": "Lower end",
    "mean_high": "Upper end",
}
_FUNCTIONS = {"sf": "S", "cdf": "F", "hazard": "h"}


def capitalised(name: Markup) -> Markup:
    """For the start of a heading. A formula keeps its case."""
    if name.text[:1].isascii() and name.text[:1] == name.latex[:1]:
        return Markup(*(form[:1].upper() + form[1:] for form in name))
    return name


def symbol(name: str) -> Markup:
    if name in GREEK:
        return formula(GREEK[name], f"\\{name}")
    return formula(name) if re.fullmatch("[A-Za-z]", name) else literal(name)


def equation(name: Markup, value: Markup) -> Markup:
    return Markup(f"{name.text} = {value.text}", f"{name.latex}~=~{value.latex}")


def value_name(text: str) -> Markup:
    """A number, a list such as (0*9, 10), a law or a scheme, as it stands within a label."""
    if re.fullmatch(rf"{_NUMBER}(\*[0-9]+)?", text):
        return Markup(text, re.sub(r"^-", "$-$", text).replace("*", "${*}$"))
    if text.startswith("[") and text.endswith("]"):
        return _bracketed([value_name(item) for item in items_of(text[1:-1])])
    if text.startswith("{") and (terms := _terms(text)):
        return _sum(terms)
    return law_name(text)


def _terms(table: str) -> list[tuple[str, str]]:
    """The terms and coefficients in a table such as "{Intercept: 2, x: -1.5}", if it is one."""
    terms = [item.rpartition(": ")[::2] for item in items_of(table[1:-1])]
    return terms if all(term and re.fullmatch(_NUMBER, value) for term, value in terms) else []


def _sum(terms: list[tuple[str, str]]) -> Markup:
    parts: list[Markup | str] = []
    for term, value in terms:
        if parts:
            parts.append(" − " if value.startswith("-") else " + ")
        parts.append(value_name(value.removeprefix("-") if parts else value))
        if term != "Intercept":
            parts += [Markup(" ", r"\,"), symbol(term)]
    return joined(parts)


def parameter_name(law: Call, name: str) -> Markup:
    """A parameter, or for one with a formula what that formula gives: log β, or μ."""
    if not law.fields[name].startswith("{"):
        return symbol(name)
    family = FAMILIES.get(law.kind)
    if family is None:
        return joined(["predictor of ", symbol(name)])
    return joined(["" if name in family.real_parameters else "log ", symbol(name)])


def _bracketed(items: list[Markup]) -> Markup:
    return joined(["(", joined(items, ", "), ")"])


def kind_name(name: str) -> str:
    return _KINDS.get(name, name[:1].upper() + name[1:])


def law_name(label: str, free: str = "") -> Markup:
    """Such as BS(0.5, 1), or BS(α, 1) with the parameter `free` as a symbol."""
    if label.startswith("null ") and call_of(label[5:]):
        return joined(["null ", law_name(label[5:])])
    if not (call := call_of(label)):
        return literal(label)
    is_regression = any(value.startswith("{") for value in call.fields.values())
    values = []
    for key, value in call.fields.items():
        name = parameter_name(call, key)
        if key == free:
            values.append(name)
        elif not is_regression:
            values.append(value_name(value))
        elif key != "levels":
            values.append(equation(name, value_name(value)))
    return joined([kind_name(call.kind), _bracketed(values)])


def scheme_name(label: str, shown: Collection[tuple[str, str]] = ()) -> Markup:
    """Such as (0*9, 10) or "Type-I, T = 2", less the fields and values that are `shown` apart."""
    if not (call := call_of(label)):
        return literal(label)
    fields = {k: v for k, v in call.fields.items() if (k, v) not in shown and v != "None"}
    if call.kind == "design" and "groups" in fields:
        groups = fields.pop("groups")
        each = scheme_name(groups) if call_of(groups) else value_name(groups)
        columns = (equation(symbol(k), value_name(v)) for k, v in fields.items())
        return joined([each, joined(columns, ", ")], " at ")
    plan = value_name(fields.pop("removed")) if "removed" in fields else BLANK
    kind = "" if call.kind == "progressive" else kind_name(call.kind)
    symbols = _FIELDS if call.kind in _KINDS else {}
    settings = [equation(symbol(symbols.get(k, k)), value_name(v)) for k, v in fields.items()]
    return joined([joined([kind, plan], " "), *settings], ", ")


def _loss_name(label: str) -> Markup:
    return literal(label.replace("linex", "LINEX").replace("hpd", "HPD"))


def method_name(label: str) -> Markup:
    if bayes := re.fullmatch(r"bayes(\([\w-]+\))(?:/(.+))?", label):
        return joined([joined(["Bayes ", literal(bayes[1])]), _loss_name(bayes[2] or "")], ", ")
    test, by, null = label.partition(" by ")
    if by and call_of(null):
        return joined([method_name(test), " by ", law_name(null)])
    if (call := call_of(label)) and call.kind in _METHODS:
        settings = [equation(symbol(k), value_name(v)) for k, v in call.fields.items()]
        return joined([method_name(call.kind), _bracketed(settings)], " ")
    estimator, _, interval = label.rpartition("/")
    if not all(word in _METHODS for word in re.split("[+/]", label)):
        return literal(label)
    if estimator:
        return joined([method_name(interval), _bracketed([method_name(estimator)])], " ")
    return joined([_METHODS[word] for word in label.split("+")], " + ")


def target_name(label: str) -> Markup:
    """A parameter, a coefficient, a function of the law, a hypothesis, or a test's null law."""
    quantity, at, point = label.partition(" at ")
    if at and "=" in point:
        return joined([target_name(quantity), at, target_name(point)])
    if percentage := b_life(label):
        return formula(f"B{percentage}", f"B_{{{percentage}}}")
    if call := re.fullmatch(rf"(sf|cdf|hazard|quantile)\(({_NUMBER})\)", label):
        return joined([formula(_FUNCTIONS.get(call[1], "Q")), f"({call[2]})"])
    if re.fullmatch(rf"\w+=(true|{_NUMBER})(, \w+=(true|{_NUMBER}))*", label):
        held = (item.split("=") for item in label.split(", "))
        return joined([equation(target_name(k), value_name(v)) for k, v in held], ", ")
    parameter, dot, term = label.partition(".")
    if dot and parameter in GREEK:
        return joined([symbol(parameter), term], ": ")
    return law_name(label) if label.startswith("null ") else symbol(label)


def measure_name(label: str) -> Markup:
    if label.startswith("risk_"):
        return joined([capitalised(_loss_name(label.removeprefix("risk_"))), " risk"])
    return capitalised(literal(_MEASURES.get(label, label.replace("_", " "))))


def name_of(key: str, label: object) -> Markup:
    """The name of one entry in the column `key` of a study's rows."""
    if label is None:
        return BLANK
    if key == "level" and isinstance(label, float):
        return literal(f"{100 * label:.10g}%")
    return _NAMERS.get(key, value_name)(str(label))


def heading_of(key: str) -> Markup:
    headings = {"truth": "Law", "scheme": "Plan"}
    return symbol(key) if len(key) == 1 else measure_name(headings.get(key, key))


_NAMERS: dict[str, Callable[[str], Markup]] = {
    "truth": law_name,
    "scheme": scheme_name,
    "method": method_name,
    "target": target_name,
    "measure": measure_name,
}
