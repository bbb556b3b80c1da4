"""Designs and late entry: draws against closed forms, and quadrature against draws."""

import pickle

import jax
import numpy as np
import pytest
from scipy import stats

import bsjax as bs

# Exponential lives with mean exp(x), for which everything has a closed form.
MODEL = bs.Regression(bs.Weibull, "x", {"shape": 1.0, "scale.Intercept": 0.0, "scale.x": 1.0})
LAW = bs.BirnbaumSaunders(0.5, 1.0)
MEANS = np.exp([0.0, 1.0, 0.5])
X = {"x": np.log(MEANS)}


def totals(sample):
    """For each x, the failures and the time on test. An interval counts to its upper end."""
    found = 0.0
    for kind, rows in sample.blocks.items():
        _, covariates, entry = sample.details_of(kind)
        exposure = rows[-2] - (0 if entry is None else entry)
        groups = covariates["x"][:, None] == X["x"][None]
        found += jax.numpy.stack([rows.counts * (kind != "right"), rows.counts * exposure]) @ groups
    return found


def exponential(failures):
    return np.array([failures, failures * MEANS])


STOPS, AGES = np.array([1.0, 2.0, 0.5]), np.array([0.3, 0.0, 0.8])
SEEN = -np.expm1(-np.maximum(STOPS - AGES, 0) / MEANS)
CASES = {
    "stacked": (
        bs.Design([bs.TypeI(n, stop) for n, stop in zip([4, 2, 4], STOPS, strict=True)], X),
        exponential(-np.array([4, 2, 4]) * np.expm1(-STOPS / MEANS)),
    ),
    "mixed": (
        bs.Design([bs.TypeII(5, 3), bs.LateEntry(bs.Complete(2), [1, 2]), bs.TypeII(5, 3)], X),
        exponential(np.array([3, 2, 3])),
    ),
    "late": (bs.Design([bs.TypeI(3, stop) for stop in STOPS], X, AGES), exponential(3 * SEEN)),
    "random": (
        bs.Design(bs.RandomCensoring(2, bs.Weibull(1.0, 2.0)), X, AGES),
        exponential(2 * 2 / (2 + MEANS)),
    ),
    "inspected": (
        bs.Design(bs.Inspection(2, [1.0]), X, AGES),
        np.array([-2 * np.expm1((AGES - 1) / MEANS), 2 * (1 - AGES)]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_draws_and_quadrature_match_closed_forms(name, x64):
    design, expected = CASES[name]
    exact = jax.jit(lambda model: totals(design.quadrature(model)))(MODEL)
    np.testing.assert_allclose(exact, expected, rtol=1e-7, atol=1e-12)
    keys = jax.random.split(jax.random.key(1), 20_000)
    drawn = jax.jit(jax.vmap(lambda key: totals(design.sample(key, MODEL))))(keys)
    error = drawn.std(0) / np.sqrt(len(keys))
    assert np.all(abs(drawn.mean(0) - expected) <= 4 * error + 1e-9)
    assert abs(np.corrcoef(*drawn.sum(1).T[:2])[0, 1]) < 0.03
    assert not design.simulated_expectations and design.has_expectations


def test_one_unit_groups_draw_as_one_group_does(x64):
    x = np.linspace(0, 1, 30)
    design = bs.Design(bs.Complete(1), {"x": x})
    plain = bs.Complete(30).sample(3, bs.Weibull(1.0, 1.0)).exact.times
    sample = design.sample(3, MODEL)
    np.testing.assert_allclose(sample.exact.times, plain * np.exp(x), rtol=1e-13)
    design.check(sample)

    def constants(key):
        drawn = design.sample(key, MODEL)
        assert type(drawn.covariates["x"]) is type(drawn.exact.counts) is np.ndarray

    jax.eval_shape(constants, jax.random.key(0))
    stopped = bs.Design(bs.TypeI(1, 1.0), {"x": x}).sample(3, MODEL)
    np.testing.assert_array_equal(stopped.covariates["x"], x)
    np.testing.assert_array_equal(stopped.exact.counts, sample.exact.times <= 1)


def test_late_entry_draws_from_the_conditional_law():
    sample = bs.LateEntry(bs.Complete(2000), np.linspace(0, 3, 2000)).sample(0, LAW)
    law = LAW.to_scipy()
    assert stats.kstest(law.sf(sample.exact.times) / law.sf(sample.entry), "uniform").pvalue > 0.01


def test_groups_gather_like_schemes():
    design = CASES["stacked"][0]
    found = [(g.scheme.n, g.stacked, g.covariates["x"].tolist(), g.size) for g in design._groups()]
    assert found == [(4, True, [0.0, 0.5], 2), (2, False, [1.0], 1)]
    assert design.schemes == [bs.TypeI(4, 1.0), bs.TypeI(2, 2.0), bs.TypeI(4, 0.5)]
    assert bs.TypeII(3, 2)._groups() == [(bs.TypeII(3, 2), False, {}, 1, False)]
    assert hash(pickle.loads(pickle.dumps(design))) == hash(design)
    assert (design.n, design.pooled) == (10, None)
    assert design != bs.Design(design.schemes, {"x": [0, 1, 2]})
    assert repr(bs.Design(bs.Complete(2), {"x": [1, 2]})) == (
        "Design(Complete(n=2), {'x': [1.0, 2.0]})"
    )


def test_independent_units_get_a_design():
    covariates = {"x": [2, 1, 2, 2], "lot": list("aaab")}
    sample = bs.complete_sample([1, 2, 3, 4], counts=[1, 1, 2, 1], covariates=covariates)
    sizes = [bs.Complete(3), bs.Complete(1), bs.Complete(1)]
    assert sample.scheme == bs.Design(sizes, {"x": [2, 1, 2], "lot": list("aab")})
    assert sample.scheme.pooled == bs.Complete(5)
    late = bs.right_censored_sample([1, 2, 3], [1, 1, 0], entry=[0.5, 0.0, 0.5])
    late = late.with_scheme(bs.TypeI(3, 3.0))
    assert late.scheme == bs.Design([bs.TypeI(2, 3.0), bs.TypeI(1, 3.0)], {}, [0.5, 0.0])
    for made in (sample, late):
        assert made.with_scheme(made.scheme).scheme == made.scheme


def test_a_scheme_that_ignores_entry_is_not_kept():
    def scheme(entry):
        return bs.right_censored_sample([1, 2, 2], [1, 1, 0], bs.TypeII(3, 2), entry=entry).scheme

    assert scheme(0.0) == bs.TypeII(3, 2)
    assert scheme(0.5) == bs.LateEntry(bs.TypeII(3, 2), 0.5)
    assert scheme([0.1, 0.2, 0.3]) is None
    assert bs.Inspection(5, [1, 2], 0.5).resized(2) is None


def data(scheme, x=(1, 1, 2), **options):
    return bs.right_censored_sample([1, 2, 3], [1, 0, 1], scheme, covariates={"x": x}, **options)


PLAN = bs.Design([bs.TypeI(2, 2.0), bs.Complete(1)], {"x": [1, 2]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: data(PLAN, [1, 1, 3]), "row 2 has x = 3, where the design has no group"),
        (lambda: data(PLAN, [1, 2, 2]), "at x = 1: the design has 2 units, but the data have 1"),
        (lambda: data(PLAN, [2, 1, 1]), "at x = 1: TypeI.* ends by time 2"),
        (lambda: data(PLAN, entry=0.5), "entry age = 0.5"),
        (lambda: bs.complete_sample([1, 2, 3]).with_scheme(PLAN), "needs the column 'x'"),
        (lambda: bs.complete_sample([2, 3]).with_scheme(bs.LateEntry(bs.Complete(2), 1)), "age 0"),
        (lambda: bs.Complete(3).sample(0, MODEL), "depends on x, but Complete.* no covariates"),
        (lambda: bs.Design(bs.Complete(1), {"z": [1]}).sample(0, MODEL), "needs the column 'x'"),
        (lambda: bs.Design([bs.Complete(1)] * 2, X), "schemes has 2, 'x' has 3"),
        (lambda: bs.Design(bs.Complete(1), {}), "at least one group"),
        (lambda: bs.Design(PLAN, X), "only once"),
        (lambda: bs.LateEntry(bs.TypeII(2, 1), [1, 2]), "one entry age"),
        (lambda: bs.LateEntry(bs.Complete(3), [1, 2]), "3 units, but entry has 2"),
    ],
)
def test_refusals(call, message):
    assert data(PLAN).scheme == PLAN
    with pytest.raises(bs.DataError, match=message):
        call()
