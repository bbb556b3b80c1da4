"""`--scheme KIND:NAME=VALUE,...`: the plan of the test that produced a sample."""

import argparse
import dataclasses
import re
from typing import TYPE_CHECKING, Any

from bsjax._cli import choices
from bsjax._errors import DataError, check_choice

if TYPE_CHECKING:
    from bsjax._censoring.sample import Sample

Request = tuple[str, dict[str, list[float]]]


def parse(text: str) -> Request:
    """ "progressive:removed=0,2,1" as ("progressive", {"removed": [0, 2, 1]})."""
    kind, *tokens = re.split(r"[\s:,;()\[\]]+", re.sub(r"\s*=\s*", "= ", text.strip()))
    kind = choices.one_of("scheme", choices.SCHEMES)(kind)
    settings: dict[str, list[float]] = {}
    for token in filter(None, tokens):
        if token.endswith("=") and token[:-1] not in settings:
            settings[token[:-1]] = []
        elif settings and not token.endswith("="):
            settings[next(reversed(settings))].append(choices.number(token))
        else:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not KIND:NAME=VALUE with each name once, such as type-i:stop=135."
            )
    return kind, settings


def attach(sample: "Sample", request: Request) -> "Sample":
    from bsjax._censoring.catalogue import SCHEMES

    kind, settings = request
    scheme_class: Any = SCHEMES[kind]
    fields = {field.name: field for field in dataclasses.fields(scheme_class) if field.init}
    for name in settings:
        check_choice(f"setting of {kind}", name, fields)
    arguments = {name: _value(fields[name], values) for name, values in settings.items()}
    evident = {"n": int(sample.units)} | ({"m": int(sample.failures)} if kind == "type-ii" else {})
    for name, field in fields.items():
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and name not in arguments:
            if name not in evident:
                raise DataError(
                    f"--scheme {kind} needs {name}, as in --scheme {kind}:{name}=VALUE."
                )
            arguments[name] = evident[name]
    return sample.with_scheme(scheme_class(**arguments))


def _value(field: dataclasses.Field, values: list[float]) -> Any:
    numbers = [int(value) if value.is_integer() else value for value in values]
    if field.type not in (int, float, "int", "float"):
        return numbers
    if len(numbers) != 1:
        raise DataError(f"--scheme: {field.name} takes one number, not {len(numbers)}.")
    return numbers[0]
