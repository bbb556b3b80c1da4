import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bsjax as bs
from bsjax._data.death_chain import plan_weights

DIST = bs.BirnbaumSaunders(1.2, 5.0)
REMOVED = [0, 0, 3, 0, 3, 0, 0, 5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.complete_sample([1, 0, 2]), r"times\[1\] is 0.0"),
        (lambda: bs.complete_sample([1, 2, -3]), r"times\[2\] is -3.0"),
        (lambda: bs.complete_sample([np.nan, 2]), r"times\[0\] is nan"),
        (lambda: bs.complete_sample([1, np.inf]), r"times\[1\] is inf"),
        (lambda: bs.complete_sample([1, "x"]), "position 1 holds 'x'"),
        (lambda: bs.complete_sample([]), "empty"),
        (lambda: bs.complete_sample([[1, 2], [3, 4]]), "shape"),
        (lambda: bs.complete_sample(np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (lambda: bs.complete_sample([1, 2], counts=[1, -1]), r"counts\[1\] is -1.0"),
        (lambda: bs.complete_sample([1, 2], counts=[1.5, 1]), r"counts\[0\] is 1.5"),
        (lambda: bs.complete_sample([1, 2], counts=[0, 0]), "every count is zero"),
        (lambda: bs.progressive_sample([1, 2], [0]), "times has 2 values, but removed has 1"),
        (lambda: bs.progressive_sample([1, 2], [0, 0.5]), r"removed\[1\] is 0.5"),
        (lambda: bs.progressive_sample([1, 3, 2], [0, 0, 4]), r"times\[2\] is 2.0, after 3.0"),
        (lambda: bs.right_censored_sample([1, 2], [1, 2]), r"event\[1\] is 2.0"),
        (lambda: bs.right_censored_sample([0, 2], [1, 0]), r"times\[0\] is 0.0"),
        (lambda: bs.interval_sample([1, 5], [2, 4]), r"upper\[1\] is 4.0"),
        (lambda: bs.interval_sample([-1, 5], [2, 6]), r"lower\[0\] is -1.0"),
        (lambda: bs.Complete(0), "n is 0"),
        (lambda: bs.TypeII(5, 6), "m is 6"),
        (lambda: bs.ProgressiveTypeII([]), "one number for each failure"),
        (lambda: bs.right_censored_sample([1, 2, 3], [1, 1, 0], bs.TypeII(3, 2)), "at time 2"),
        (lambda: bs.complete_sample([1, 2]).with_scheme(bs.Complete(3)), "3 exact failures"),
        (lambda: bs.fit("lives.csv"), "bsjax.read"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(bs.DataError, match=message):
        make()


@pytest.mark.filterwarnings("error")
def test_lives_tied_at_the_maximum_are_doubted_unless_ties_are_the_rule():
    for times, counts in [([3, 9, 5, 9], None), ([3, 3, 5, 9, 9], None), ([3, 9, 20], [1, 2, 0])]:
        with pytest.warns(bs.DataWarning, match="2 lives are tied at the longest time, 9"):
            bs.complete_sample(times, counts)
    assert bs.complete_sample([1, 2, 3, 4], counts=[2, 7, 5, 2]).failures == 16
    assert bs.right_censored_sample([3, 9, 9], [1, 1, 1], bs.Complete(3)).failures == 3


def test_an_order_that_does_not_matter_is_accepted():
    assert_array_equal(bs.progressive_sample([2, 1, 3], [0, 0, 4]).exact.times, [1, 2, 3])


def test_a_unit_suspended_at_zero_is_counted_and_says_nothing():
    sample = bs.right_censored_sample([0, 1, 2], [0, 1, 1])
    assert (sample.units, sample.censored, sample.right) == (3, 1, None)


def test_a_sample_does_not_change_with_its_input():
    times = np.array([1.0, 2.0])
    sample = bs.complete_sample(times)
    times[0] = 9
    assert sample.exact.times[0] == 1


def test_progressive_draws_agree_with_a_test_run_unit_by_unit():
    generator, tests = np.random.default_rng(0), 20_000
    alive = DIST.to_scipy().rvs((tests, 19), random_state=generator)
    failures = []
    for removed in REMOVED:
        alive = np.sort(alive, axis=1)
        failures.append(alive[:, 0])
        alive = generator.permuted(alive[:, 1:], axis=1)[:, removed:]
    plain = np.column_stack(failures)
    ours = bs.simulate(lambda key, s: s.exact.times, DIST, bs.ProgressiveTypeII(REMOVED), tests)
    for view in (lambda x: x, lambda x: np.diff(x, axis=1)):
        assert stats.ks_2samp(view(ours), view(plain)).pvalue.min() > 1e-3


def test_type_ii_is_the_progressive_plan_that_withdraws_at_the_end():
    scheme = bs.TypeII(20, 8)
    a, b = scheme.sample(1, DIST), bs.ProgressiveTypeII([0] * 7 + [12]).sample(1, DIST)
    assert a.scheme is scheme
    assert_allclose(bs.loglik(DIST, a), bs.loglik(DIST, b), rtol=1e-14)


@pytest.mark.parametrize(
    "removed", [[4] * 200, [800] + [0] * 199, [0] * 199 + [800], [10**7, 0, 3]]
)
def test_plan_weights_have_the_exact_totals_and_mean(removed):
    nodes, failures, withdrawals = plan_weights(tuple(removed))
    at_risk = np.cumsum(np.add(removed, 1)[::-1])[::-1]
    exact = [len(removed), sum(removed), np.cumsum(1 / at_risk).sum()]
    assert_allclose([failures.sum(), withdrawals.sum(), failures @ nodes], exact, rtol=1e-10)
