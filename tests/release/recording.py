"""Named computations, their recorded results, and the comparison of the two."""

import functools
import itertools
import json
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from tests.release.releases import RECORDED, RELEASES

LAST_DIGITS = 1e-9
# The search for the end of a likelihood interval stops within 3e-6 standard errors of it.
SEARCHED = 1e-6
# What rounding leaves of a quantity that is zero in theory.
_NOTHING = 1e-14


class Case(NamedTuple):
    compute: Callable[[], object]
    rtol: float
    releases: tuple[str, ...]


class Cases:
    """The computations of one topic. Each returns JSON values, arrays or bsjax results.

    A case is held to the topic's `releases`, unless it names its own.
    """

    def __init__(self, topic, *releases):
        self.topic, self.releases, self.cases = topic, releases, {}

    def add(self, name, function, *arguments, rtol=LAST_DIGITS, releases=None, **options):
        assert name not in self.cases, name
        compute = functools.partial(function, *arguments, **options)
        self.cases[name] = Case(compute, rtol, releases or self.releases)

    def _path(self, release):
        return RECORDED / release / f"{self.topic}.json"

    @functools.cached_property
    def _recorded(self):
        paths = {release: self._path(release) for release in RELEASES}
        return {
            r: json.loads(path.read_text("utf-8")) for r, path in paths.items() if path.exists()
        }

    @property
    def names(self):
        """Those on either side, so that a case that was dropped or never recorded fails."""
        return list(dict.fromkeys(itertools.chain(self.cases, *self._recorded.values())))

    def released(self, name):
        """The result of each release that holds the case."""
        found = {r: results[name] for r, results in self._recorded.items() if name in results}
        assert found and found.keys() == set(self.cases[name].releases), f"recorded by {[*found]}"
        return found.values()

    def compute(self, name):
        return as_json(self.cases[name].compute())

    def check(self, name):
        now = self.compute(name)
        for released in self.released(name):
            assert_same(now, released, self.cases[name].rtol)

    def record(self, release):
        names = [name for name, case in self.cases.items() if release in case.releases]
        if results := {name: self.compute(name) for name in names}:
            self._path(release).parent.mkdir(exist_ok=True)
            self._path(release).write_text(_laid_out(results) + "\n", "utf-8")


def as_json(value):
    if hasattr(value, "to_json"):
        return json.loads(value.to_json())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def assert_same(now, released, rtol=LAST_DIGITS):
    found = list(differences(now, released, rtol))
    assert not found, "\n".join([f"{len(found)} differences from the release:", *found[:20]])


def differences(now, released, rtol=LAST_DIGITS, where=""):
    """Keys may be added and floats may move by `rtol`. Anything else is a difference."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, item in released.items():
            if key in now:
                yield from differences(now[key], item, rtol, f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(released, list) and isinstance(now, list) and len(now) == len(released):
        for i, pair in enumerate(zip(now, released, strict=True)):
            yield from differences(*pair, rtol, f"{where}/{i}")
    elif isinstance(released, float) and isinstance(now, float):
        if not abs(now - released) <= rtol * abs(released) + _NOTHING:
            yield f"{where} is {now!r}, and was {released!r}"
    elif type(now) is not type(released) or now != released:
        yield f"{where} is {now!r:.200}, and was {released!r:.200}"


def _laid_out(value, indent=""):
    """JSON with its innermost lists and objects each on one line."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if len(line) < 100 or not any(isinstance(item, dict | list) for item in items):
        return line
    inner = indent + " "
    if isinstance(value, list):
        lines = [inner + _laid_out(item, inner) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    lines = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
