"""First answers need no compiler, and are those that a compiled batch gives."""

import subprocess
import sys

import jax
import numpy as np
import pytest

import bsjax as bs
from bsjax._jax.machinery import without

QUESTIONS = """
import warnings, jax, bsjax as bs
warnings.simplefilter("ignore")
programs = []
def note(event, seconds, fun_name=None, **details):
    # A lambda only asks XLA whether it knows an option.
    if event.endswith("backend_compile_duration") and fun_name != "jit(<lambda>)":
        programs.append(fun_name)
jax.monitoring.register_event_duration_secs_listener(note)
data, at = bs.datasets.load("motorette"), {"celsius": 130.0}
fit = bs.fit(data, formula="arrhenius(celsius)")
other = bs.fit(data, formula="celsius + I(celsius**2)")
plain = bs.fit(bs.datasets.load("bearings"))
print(
    fit, other, plain, bs.interval(plain, "b10"), bs.lr_test(plain, {"alpha": 0.5}),
    bs.interval(fit, "b10", at=at), bs.interval(other, "b10", at=at), bs.interval(fit, "alpha"),
    bs.interval(fit, lambda law: law.sf(2e4), at=at), bs.lr_test(fit, {"alpha": 0.5}),
    bs.compare_families(data, formula="arrhenius(celsius)"), file=sys.stderr,
)
print(len(programs))
bs.gof_test(fit, replicates=99)
print(len(programs))
"""


def test_of_the_ordinary_questions_only_a_simulation_compiles():
    done = subprocess.run(
        [sys.executable, "-c", f"import sys{QUESTIONS}"], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["0", "1"]


def test_an_answer_is_the_same_at_once_compiled_and_in_a_batch():
    def answers(sample):
        fit = bs.fit(sample)
        return [*fit.dist.values, *fit.se.values(), fit.loglik, *bs.interval(fit, "b10")]

    samples, batched = bs.simulate(
        lambda key, sample: (sample, answers(sample)),
        bs.BirnbaumSaunders(0.6, 9),
        bs.TypeII(14, 9),
        3,
    )
    for i in range(3):
        sample = jax.tree.map(lambda x, i=i: x[i], samples)
        at_once = answers(sample)
        # A batch reads its expected information from a table.
        np.testing.assert_allclose(at_once, np.array(batched)[:, i], rtol=1e-6)
    with without("interpreter"):
        np.testing.assert_allclose(at_once, answers(sample), rtol=1e-10)


def test_a_tolerance_bound_is_a_lower_bound_on_a_b_life_at_its_own_level():
    fit = bs.fit(bs.datasets.load("bearings"))
    found = bs.intervals(fit, ["B-basis", "alpha", "R99/C90"], level=0.8)
    assert list(found) == ["B-basis", "alpha", "R99/C90"]
    for name, life, level in [("B-basis", "b10", 0.95), ("R99/C90", "b1", 0.9)]:
        expected = bs.interval(fit, life, level=level, side="lower")
        assert tuple(found[name]) == pytest.approx(tuple(expected), rel=1e-10)
        assert (found[name].level, found[name].side) == (level, "lower")
    assert (found["alpha"].level, found["alpha"].side) == (0.8, "two-sided")
    with pytest.raises(bs.DataError, match="percentages of 50 or more"):
        bs.interval(fit, "R10C90")
