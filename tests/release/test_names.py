"""Every released name exists, and accepts every call that it did."""

import builtins
import dataclasses
import enum
import importlib
import inspect

import pytest

import bsjax as bs
from tests.release.recording import Cases
from tests.release.releases import RELEASES
from tests.release.signatures import broken_calls, parameters

CASES = Cases("names", *RELEASES)


def member(cls, name):
    value = getattr(cls, name, None)
    if isinstance(value, enum.Enum):
        return f"{value.value}: {value}"
    return parameters(value) if inspect.isroutine(value) else "attribute"


def described(value):
    if not inspect.isclass(value):
        return {"call": parameters(value)}
    standard = [base for base in value.__mro__ if not base.__module__.startswith("bsjax")]
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = {*dir(value), *(field.name for field in fields)}
    names -= {name for base in standard for name in dir(base)}
    bases = [b.__name__ for b in value.__mro__[1:-1]]
    found = {
        f"is a {base}": True for base in bases if base in bs.__all__ or hasattr(builtins, base)
    }
    if not issubclass(value, BaseException | enum.Enum):
        found["call"] = parameters(value)
    if issubclass(value, enum.Enum):
        names = set(value.__members__)
    names = [name for name in sorted(names) if not name.startswith("_")]
    return found | {f".{name}": member(value, name) for name in names}


def public_names(module):
    module = importlib.import_module(module)
    return {name: described(getattr(module, name)) for name in module.__all__}


for module in ("bsjax", "bsjax.datasets", "bsjax.plot", "bsjax.testing"):
    CASES.add(module, public_names, module)


def breaks(now, released):
    if isinstance(now, list) and isinstance(released, list):
        return list(broken_calls(now, released))
    return [] if now == released else [f"was {released}, and is {now or 'gone'}"]


@pytest.mark.parametrize("module", CASES.names)
def test_released_calls_still_work(module):
    now = CASES.compute(module)
    assert [
        f"{name} {part} {reason}"
        for names in CASES.released(module)
        for name, parts in names.items()
        for part, released in parts.items()
        for reason in breaks(now.get(name, {}).get(part), released)
    ] == []
