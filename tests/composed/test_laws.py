"""Laws made of laws, against SciPy and closed forms."""

import copy
import itertools
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import bsjax as bs
from tests.composed import cases
from tests.composed.cases import CRACK, TRUTHS, WEAR

TIMES = np.array([1e-3, 40.0, 300.0, 900.0, 2500.0])


@pytest.mark.parametrize("name", TRUTHS)
def test_functions_of_time_and_quantiles(name):
    law = TRUTHS[name]
    densities, sf = cases.twin(name, law.values)
    np.testing.assert_allclose(law.pdf(TIMES), sum(f(TIMES) for f in densities.values()), rtol=1e-9)
    np.testing.assert_allclose(law.sf(TIMES), sf(TIMES), rtol=1e-9)
    chances = np.array([1e-12, 0.1, 0.35, 0.5, 0.59])
    np.testing.assert_allclose(law.cdf(law.quantile(chances)), chances, rtol=1e-9)
    ends = law.sf(np.array([0.0, np.inf, 0.0, np.inf, 0.0]))[:2]
    assert ends == pytest.approx([1, 0.4 if name == "limited" else 0])


def test_student_s_tails_for_any_degrees_of_freedom():
    z = np.array([-300.0, -8.0, -2.001, -1.999, 0.0, 0.3, 2.5, 30.0])
    times = (z / 20 + np.sqrt((z / 20) ** 2 + 1)) ** 2
    for df in (0.3, 1.0, 4.0, 60.0, 1e9):
        found = bs.BirnbaumSaundersT(0.1, 1.0, df).logsf(times)
        np.testing.assert_allclose(found, stats.t.logsf(z, df), rtol=2e-9, atol=1e-300)


def test_the_score_in_the_degrees_of_freedom_is_that_of_mpmath():
    def logsf(df):
        x = df / (df + mpmath.mpf(3.75) ** 2)
        return mpmath.log(mpmath.betainc(df / 2, 0.5, 0, x, regularized=True) / 2)

    sample = bs.right_censored_sample([4.0], [0])
    score = bs.score(bs.BirnbaumSaundersT(0.4, 1.0, 3.0), sample)[-1]
    assert score == pytest.approx(float(mpmath.diff(logsf, 3)), rel=1e-8)


def test_moments():
    for name in ("risks", "mixture"):
        law, sf = TRUTHS[name], cases.twin(name, TRUTHS[name].values)[1]
        mean = cases.area(sf, 0, 2e4)
        assert law.mean() == pytest.approx(mean, rel=1e-8)
        assert law.variance() == pytest.approx(
            cases.area(lambda t, sf=sf: 2 * t * sf(t), 0, 2e4) - mean**2
        )
    assert law.mean_residual_life(300.0) == pytest.approx(cases.area(sf, 300, 2e4) / sf(300.0))
    heavy, sf = bs.BirnbaumSaundersT(0.3, 7.0, 9.0), cases.twin("heavy", (0.3, 7.0, 9.0))[1]
    assert heavy.mean() == pytest.approx(cases.area(sf, 0, 1e6))
    second = cases.area(lambda t: 2 * t * sf(t), 0, 1e6)
    assert heavy.variance() == pytest.approx(second - heavy.mean() ** 2)
    assert TRUTHS["limited"].mean() == TRUTHS["limited"].quantile(0.6) == np.inf


def test_incidence_even_where_one_cause_is_far_narrower():
    for law in (
        TRUTHS["risks"],
        bs.CompetingRisks(crack=bs.BirnbaumSaunders(0.01, 900.0), wear=WEAR),
    ):
        density = cases.twin("risks", law.values)[0]["wear"]
        edges = [0.0, 500.0, 850.0, 900.0, 950.0, 2e4]
        wanted = np.cumsum([0, *(cases.area(density, *pair) for pair in itertools.pairwise(edges))])
        np.testing.assert_allclose(law.incidence("wear", np.array(edges)), wanted, rtol=1e-7)
        assert law.incidence("crack") + wanted[-1] == pytest.approx(1, rel=1e-7)


def test_chance_below_for_two_lognormals():
    gaps = np.array([-3.0, 0.0, 0.4, 2.0])
    found = bs.chance_below(bs.LogNormal(0.0, 0.5), bs.LogNormal(gaps, 0.05))
    np.testing.assert_allclose(found, stats.norm.cdf(gaps / np.hypot(0.5, 0.05)), rtol=1e-6)
    assert 1 - found[-1] == pytest.approx(stats.norm.sf(2 / np.hypot(0.5, 0.05)), rel=1e-6)


def test_parts_names_and_nesting():
    assert TRUTHS["risks"].without("crack") == WEAR == TRUTHS["risks"].parts["wear"]
    law = bs.CompetingRisks(a=CRACK, b=WEAR, infant=TRUTHS["limited"])
    assert list(law.params)[-3:] == ["infant.share", "infant.shape", "infant.scale"]
    assert law.without("infant").values == TRUTHS["risks"].values
    assert law.sf(300.0) == pytest.approx(TRUTHS["risks"].sf(300.0) * TRUTHS["limited"].sf(300.0))
    assert type(law) is bs.CompetingRisks(
        a=type(CRACK), b="weibull", infant=bs.LimitedFailure(bs.Weibull)
    )
    for shares in ({"b": 0.75}, [0.25], 0.25, {"a": 0.25, "b": 0.75}):
        assert bs.Mixture(a=CRACK, b=WEAR, shares=shares).shares == {"a": 0.25, "b": 0.75}


@pytest.mark.parametrize("name", TRUTHS)
def test_a_law_is_copied_pickled_and_printed_whole(name):
    law = TRUTHS[name]
    assert (
        pickle.loads(pickle.dumps(law))
        == copy.deepcopy(law)
        == eval(repr(law), vars(bs) | {n: getattr(bs, n) for n in bs.__all__})
        == law
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bs.CompetingRisks(crack=CRACK), "two named causes"),
        (
            lambda: bs.CompetingRisks(crack=CRACK, wear=bs.Weibull),
            "crack is a law and wear a family",
        ),
        (lambda: bs.CompetingRisks(crack=CRACK, wear=3), "the part wear of CompetingRisks"),
        (lambda: bs.CompetingRisks(**{"a.b": CRACK, "c": WEAR}), "cannot name a part"),
        (lambda: bs.Mixture(a=CRACK, b=WEAR, shares=[1.2]), "a.share is 1.2"),
        (lambda: bs.Mixture(a=CRACK, b=WEAR, c=WEAR, shares=[0.6, 0.6]), "left for c"),
        (lambda: bs.Mixture(a=CRACK, b=WEAR, shares=[0.6, 0.6]), "sum of the shares"),
        (lambda: bs.Mixture(a=bs.Weibull, b=bs.Weibull, shares=[0.6]), "fixed="),
        (lambda: bs.LimitedFailure(WEAR), "share that can fail"),
        (lambda: bs.LimitedFailure(bs.LimitedFailure(bs.Weibull)), 'named "share"'),
        (lambda: TRUTHS["risks"].without("creak"), "Did you mean 'crack'"),
        (lambda: TRUTHS["risks"].without("crack", "wear"), "at least one"),
        (lambda: bs.chance_below(CRACK, 3.0), "two laws"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(bs.DataError, match=words):
        make()
