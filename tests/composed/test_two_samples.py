"""Stacked samples, and groups on one test."""

import numpy as np
import pytest
from scipy import stats

import bsjax as bs

BOTH = {"mu": "C(group)", "sigma": "C(group)"}
JOINT = bs.JointProgressive({"a": 3, "b": 2}, removed=[1, 0, 1])
RATES = bs.Regression(
    bs.Weibull,
    "C(group)",
    {"shape": 1.0, "scale.Intercept": 0.0, "scale.C(group)[T.b]": np.log(0.5)},
    {"group": ["a", "b"]},
)


def test_a_stack_keeps_its_order_its_schemes_and_each_part_s_fit():
    strength = bs.progressive_sample([3.1, 3.9, 4.2, 5.0], [1, 0, 0, 2])
    load = [2.2, 3.3, 2.7, 3.0, 1.9]
    both = bs.stack(strength=strength, load=load)
    assert both.covariates["group"].levels == ("strength", "load")
    assert both.scheme.schemes == [strength.scheme, bs.Complete(5)]
    fit = bs.fit(both, bs.LogNormal, formula=BOTH)
    x, y = (bs.fit(part, bs.LogNormal).dist for part in (load, strength))
    found = bs.interval(fit, lambda m: bs.chance_below(m.at(group="load"), m.at(group="strength")))
    assert found.estimate == pytest.approx(
        stats.norm.cdf((y.mu - x.mu) / np.hypot(x.sigma, y.sigma))
    )
    assert 0 < found.low < found.estimate < found.high < 1


def test_a_stack_joins_labels_entry_ages_and_causes():
    first = bs.complete_sample([1, 2], covariates={"lot": ["x", "y"]}, cause=["a", "b"])
    second = bs.right_censored_sample([3, 4], [1, 0], covariates={"lot": ["z", "x"]}, entry=[1, 2])
    both = bs.stack(p=first, q=second)
    assert both.covariates["lot"].tolist() == ["x", "y", "z", "x"]
    assert (both.cause.tolist(), both.entry.tolist()) == (["a", "b", "", ""], [0, 0, 1, 2])
    assert both.scheme is None
    with pytest.raises(bs.DataError, match=r"p has the covariates \['lot'\], but q has \[\]"):
        bs.stack(p=first, q=[1.0])
    with pytest.raises(bs.DataError, match="p in hours and q in cycles"):
        bs.stack(p=first.with_unit("hours"), q=second.with_unit("cycles"))


def expected_from_b(a, b, removed):
    """The failures that are expected of group b, whose rate is twice that of a."""
    if not removed:
        return 0.0
    total = 0.0
    for chance, of_b, (i, j) in ((a, 0, (a - 1, b)), (2 * b, 1, (a, b - 1))):
        for k in range(removed[0] + 1) if chance else ():
            leaving = stats.hypergeom.pmf(k, i + j, j, removed[0]) if removed[0] else 1.0
            rest = expected_from_b(i - removed[0] + k, j - k, removed[1:]) if leaving else 0.0
            total += chance / (a + 2 * b) * leaving * (of_b + rest)
    return total


def test_a_joint_test_draws_groups_as_its_markov_chain_says():
    def of_b(_, sample):
        is_b = sample.covariates["group"] == "b"
        return is_b[:3].sum(), sample.row_counts() @ is_b, sample.exact.times[0]

    failures, units, first = bs.simulate(of_b, RATES, JOINT, 20_000)
    assert failures.mean() == pytest.approx(
        expected_from_b(3, 2, [1, 0, 1]), abs=4 * failures.std() / 141
    )
    assert np.all(units == 2) and first.mean() == pytest.approx(1 / 7, rel=4 / 141)


def test_its_information_on_a_group_s_scale_is_that_group_s_failures():
    information = bs.expected_information(RATES, JOINT)
    assert information[1, 1:] == pytest.approx([3, expected_from_b(3, 2, [1, 0, 1])], rel=0.005)


def test_data_are_checked_against_a_joint_test():
    def sample(groups):
        times, failed = [1, 1, 2, 3, 3], [1, 0, 1, 1, 0]
        return bs.right_censored_sample(times, failed, JOINT, covariates={"group": list(groups)})

    assert sample("abaab").scheme == JOINT
    with pytest.raises(bs.DataError, match="3 units in a, but the data have 4"):
        sample("aaaab")
    with pytest.raises(bs.DataError, match="5 units, but 2 failures and 1 withdrawals make 3"):
        bs.JointProgressive({"a": 3, "b": 2}, [1, 0])
