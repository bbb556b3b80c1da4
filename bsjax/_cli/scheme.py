"""`--scheme KIND:NAME=VALUE,...`: the plan of the test that produced a sample."""

import argparse
import dataclasses
import re
from typing import TYPE_CHECKING, Any

from bsjax._cli import choices
from bsjax._errors import DataError, check_choice

if TYPE_CHECKING:
    from bsjax._data.sample import Sample

Settings = dict[str, list[Any]]


def parse(text: str) -> tuple[str, Settings]:
    """The kind of scheme, and the values given for each of its settings."""
    kind, *tokens = re.split(r"[\s:,;()\[\]]+", re.sub(r"\s*=\s*", "= ", text.strip().lower()))
    kind = choices.one_of("scheme", choices.SCHEMES)(kind)
    settings: Settings = {}
    for token in filter(None, tokens):
        if token.endswith("=") and token[:-1] not in settings:
            settings[token[:-1]] = []
        elif settings and not token.endswith("="):
            value = token if token in choices.FAMILIES else choices.number(token)
            settings[next(reversed(settings))].append(value)
        else:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not KIND:NAME=VALUE with each name once, such as type-i:stop=135."
            )
    return kind, settings


def attach(sample: "Sample", kind: str, settings: Settings) -> "Sample":
    from bsjax._data.catalogue import SCHEMES

    evident = {"n": [sample.units]} | ({"m": [sample.failures]} if kind == "type-ii" else {})
    unused = dict(settings)
    scheme = _build(kind, SCHEMES[kind], unused, evident)
    for name in unused:
        check_choice(f"{kind} setting", name, [field.name for field in dataclasses.fields(scheme)])
    return sample.with_scheme(scheme)


def _build(kind: str, record: Any, settings: Settings, evident: Settings) -> Any:
    """A scheme, or a law within one, from the settings that it takes out of `settings`."""
    from bsjax._laws.catalogue import FAMILIES

    arguments = {}
    for field in dataclasses.fields(record):
        name, annotation = field.name, str(field.type)
        values = settings.pop(name, evident.get(name))
        if values is None and field.default is not dataclasses.MISSING:
            continue
        if not values:
            raise DataError(f"--scheme {kind} needs {name}, as in {kind}:{name}=VALUE.")
        is_law = "Family" in annotation
        if any(isinstance(value, str) != is_law for value in values):
            wanted = "a family, such as weibull,shape=2,scale=100" if is_law else "numbers"
            raise DataError(f"--scheme {kind}: {name} takes {wanted}.")
        if is_law:
            values = [_build(kind, FAMILIES[value], settings, {}) for value in values]
        elif "int" in annotation:
            values = [int(value) if value == int(value) else value for value in values]
        if "Sequence" not in annotation and len(values) > 1:
            raise DataError(f"--scheme {kind}: {name} takes one value, not {len(values)}.")
        only_a_sequence = "Sequence" in annotation and "|" not in annotation
        arguments[name] = values if only_a_sequence or len(values) > 1 else values[0]
    return record(**arguments)
