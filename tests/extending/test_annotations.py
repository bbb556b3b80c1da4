"""How a user's annotations are read, which differs between Pythons."""

import sys
from collections.abc import Callable, Sequence

import pytest

import bsjax as bs

UNDEFINED = """
class Plan(bs.Scheme):
    sizes: Sequence[int]
    factor: Array

class Curve(bs.Model):
    level: Array
    def at(self, x: Array) -> Law: return bs.Weibull(2.0, self.level * x)
"""


def test_bare_abstract_types_are_fixed_before_tracing():
    class Plan(bs.Scheme):
        sizes: Sequence
        rule: Callable
        factor: float

    assert Plan._static == ("sizes", "rule")


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14")
def test_annotations_may_name_what_only_a_type_checker_imports():
    made = {"bs": bs, "__name__": "a_script"}
    exec(UNDEFINED, made)
    assert made["Plan"]._static == ("sizes",)
    assert made["Curve"](3.0).at(x=2.0) == bs.Weibull(2.0, 6.0)
