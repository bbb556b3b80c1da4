"""A change in what the user's code computes shows in its trace, and nothing else does."""

import functools
import json
import os
import subprocess
import sys
import types
from unittest import mock

import jax.numpy as jnp
import numpy as np
import pytest

import bsjax as bs
from bsjax._jax import machinery
from bsjax._simulation.probes import Trace, trace_of
from bsjax._studies.cells import plan_cells
from bsjax._studies.own_code import cell_trace, owners_in

SOURCE = """
import dataclasses, types
from collections.abc import Callable
import jax, jax.numpy as jnp, numpy as np
from jax.scipy.stats.norm import cdf
import bsjax as bs
import settings

FACTOR, TABLE, WEIGHTS = 1.5, {"a": [1, 2], "b": {"x", "y", "z"}}, np.arange(5000.0)
KEY, FLAGS = jax.random.key(7), types.SimpleNamespace(shift=0.25, workers=2)

@jax.custom_jvp
def soft(x): return x
soft.defjvp(lambda primals, tangents: (primals[0], 7 * tangents[0]))

@jax.jit
def helper(x, by=2): return x / by + helper_of_helper(x)
def helper_of_helper(x): return x * settings.GAIN

class Mixin:
    def typical(self): return self.scale * 0.69

class Law(Mixin, bs.Family):
    scale: float
    power = 1
    unused = 1
    def logpdf(self, t): return -jnp.log(self.scale) - t / self.scale
    def logsf(self, t): return -t / self.scale  # a comment
    def quantile(self, p): return -self.scale * jnp.log1p(-p) ** self.power
    def mean(self):
        "A docstring."
        result = FACTOR * self._twice
        return result
    @property
    def _twice(self): return 2 * self.scale

class Plan(bs.Scheme):
    n: int
    rule: Callable
    def sample(self, key, dist): return bs.complete_sample(self.rule(dist.sample(key, (self.n,))))

@dataclasses.dataclass(eq=False)
class Trimmed:
    share: float
    def __call__(self, key, sample): return sample.exact.times[0] * self.share

def statistic(key, sample):
    from settings import OFFSET
    life = sample.exact.times[0]
    law, rare = Law(life), jax.lax.cond(life > 1e9, lambda: life * 11, lambda: life)
    read = TABLE["a"][0] + jnp.dot(WEIGHTS, WEIGHTS) + FLAGS.shift + OFFSET + jax.random.bits(KEY)
    return cdf(helper(life)), law.mean(), law.typical(), jax.grad(soft)(life), rare, read

study = bs.Study(
    truths=[Law(1.0)],
    schemes=[Plan(5, lambda t: t + 1)],
    replicates=10,
    statistics={"s": statistic, "trimmed": Trimmed(0.2)},
)
"""
SETTINGS = "GAIN = 4.5\nOFFSET = 6.5\nUNREAD = 8.5\n"


def trace_of_study(study):
    return cell_trace(plan_cells(study)[0])


@functools.cache
def edited(old="", new=""):
    assert not old or (SOURCE + SETTINGS).count(old) == 1
    modules = {name: types.ModuleType(name) for name in ("settings", "mine")}
    with mock.patch.dict(sys.modules, modules):
        for module, text in zip(modules.values(), (SETTINGS, SOURCE), strict=True):
            exec(text.replace(old, new), vars(module))
        return trace_of_study(modules["mine"].study)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("FACTOR * self", "FACTOR + self"),
        ("= 1.5,", "= 1.500000001,"),
        ("2 * self.scale", "3 * self.scale"),
        ("0.69", "0.693"),
        ("power = 1", "power = 3"),
        ("jnp.log1p", "jnp.expm1"),
        ("t + 1", "t + 2"),
        ("7 * tangents", "8 * tangents"),
        ("by=2", "by=3"),
        ("x / by", "by / x"),
        ("GAIN = 4.5", "GAIN = -4.5"),
        ("OFFSET = 6.5", "OFFSET = 6"),
        ("[1, 2]", "[2, 1]"),
        ("(5000.0)", "(5000.0) + (np.arange(5000) == 2500)"),
        ("key(7)", "key(8)"),
        ("stats.norm", "stats.logistic"),
        ("life * 11", "life * 12"),
        ("life > 1e9", "life >= 1e9"),
        ("Trimmed(0.2)", "Trimmed(0.3)"),
    ],
)
def test_a_change_shows(old, new):
    assert not edited().matches(edited(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("  # a comment", "\n\n"),
        ("result = FACTOR * self._twice\n        return result", "return FACTOR * self._twice"),
        ("unused = 1", "unused = 2"),
        ("workers=2", "workers=8"),
        ("@jax.jit\n", ""),
        ("    law, rare =", "    jax.debug.print('{}', life)\n    law, rare ="),
        ("0.69", "(0.69 + 2e-16)"),
        ("(5000.0)", "(5000.0) * (1 + 4e-16) + 1e-13"),
    ],
)
def test_what_changes_last_digits_at_most_does_not_count(old, new):
    assert edited().matches(edited(old, new))


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (np.float32(0.1), np.nextafter(np.float32(0.1), 1, dtype=np.float32), True),
        (np.float32(0.1), np.float32(0.1001), False),
        (1e-300, 1e-299, False),
        (0.0, 1e-300, False),
        (np.inf, -np.inf, False),
        (np.nan, 0.0, False),
        ([1.0, 2.0], [2.0, 1.0], False),
        (1j, 2j, False),
    ],
)
def test_constants_are_compared_to_their_own_precision(first, second, same):
    traces = [trace_of(jnp.negative, np.asarray(value)) for value in (first, second)]
    assert traces[0].matches(traces[1]) == same


def test_a_target_is_part_of_the_trace_and_the_layout_for_a_device_is_not():
    def trace(p):
        study = bs.Study(
            truths=bs.BirnbaumSaunders(0.5, 1.0),
            schemes=bs.Complete(10),
            replicates=9,
            estimators="moments",
            measures="mean",
            targets={"life": lambda law: jnp.where(law.alpha > 9, law.quantile(p), law.beta)},
        )
        return trace_of_study(study)

    with machinery.layout(cpu=False):
        on_an_accelerator = trace(0.1)
    assert trace(0.1).matches(on_an_accelerator) and not trace(0.2).matches(on_an_accelerator)


def test_a_script_in_another_process_has_the_same_trace(tmp_path):
    (tmp_path / "settings.py").write_text(SETTINGS)
    report = """
import json
from bsjax._studies import cells, own_code
print(json.dumps(own_code.cell_trace(cells.plan_cells(study)[0])))
"""
    (tmp_path / "script.py").write_text(SOURCE + report)
    command = [sys.executable, tmp_path / "script.py"]
    theirs = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "5"})
    assert Trace.from_json(*json.loads(theirs)) == edited()


def test_only_the_users_code_has_an_owner():
    class Censor(bs.Weibull):
        pass

    class Curve(bs.Model):
        level: float

        def at(self, x):
            return Censor(2.0, self.level * x)

    truths = [bs.Gamma(2.0, 1.0), bs.Alternative.from_quantile(lambda p: 1 + p)]
    options = {"replicates": 9, "estimators": "mle"}
    study = bs.Study(truths=truths, schemes=bs.TypeI(5, 1), family="weibull", **options)
    assert owners_in(study.replace(targets="b10")) == []
    own = study.replace(schemes=bs.RandomCensoring(5, Censor(1.0, 1.0)), targets={"t": abs})
    assert owners_in(own) == ["the target t", "the family Censor"]
    curved = bs.Study(truths=Curve(1.0), schemes=bs.Design(bs.Complete(5), {"x": [1]}), **options)
    assert owners_in(curved) == ["the model Curve", "the family Censor"]
