"""Regression, and the methods that sample. The oracle is the normal linear model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bsjax as bs
from bsjax._bayes.cloud import pareto_k

pytestmark = [
    pytest.mark.filterwarnings("error::bsjax.PosteriorWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]
RANDOM = np.random.default_rng(5)
COLUMNS = {
    "x": 1000 + 30 * RANDOM.normal(size=16),
    "u": RANDOM.normal(size=16),
    "v": RANDOM.normal(size=16) / 1e4,
}
LOGS = 20 - 0.015 * COLUMNS["x"] + 0.4 * RANDOM.normal(size=16)
SAMPLE = bs.complete_sample(np.exp(LOGS), covariates=COLUMNS)
AT = {"x": 950.0, "u": 0.5, "v": 0.0}


def least_squares(names):
    """The laws of the slope in x and of a new log-life at `AT`, and the log-evidence."""
    matrix = np.column_stack([np.ones(16), *(COLUMNS[name] for name in names)])
    row, degrees = np.array([1, *(AT[name] for name in names)]), 15 - len(names)
    estimates, (squares,), *_ = np.linalg.lstsq(matrix, LOGS)
    cov = np.linalg.inv(matrix.T @ matrix) * squares / degrees
    slope = stats.t(degrees, estimates[1], np.sqrt(cov[1, 1]))
    new = stats.t(degrees, row @ estimates, np.sqrt(row @ cov @ row + squares / degrees))
    evidence = special.gammaln(degrees / 2) - degrees / 2 * np.log(np.pi * squares) - np.log(2)
    return slope, new, evidence - np.linalg.slogdet(matrix.T @ matrix)[1] / 2 - LOGS.sum()


def jeffreys(model):
    return -jnp.log(model.params["sigma"])


@pytest.mark.parametrize(
    ("names", "method", "used", "error"),
    [
        ("x", "auto", "quadrature", 1e-4),
        ("xuv", "auto", "importance", 0.01),
        ("xuv", "nuts", "nuts", 0.05),
    ],
)
def test_the_normal_linear_model(names, method, used, error):
    """`error` is in posterior deviations: about three standard errors of a mean, for draws."""
    post = bs.posterior(SAMPLE, bs.LogNormal, jeffreys, formula="+".join(names), method=method)
    slope, new, evidence = least_squares(names)
    assert post.converged and post.method == used and used.upper()[:4] in str(post).upper()
    margin = error * slope.std()
    assert_allclose([post.mean("mu.x"), post.sd("mu.x")], [slope.mean(), slope.std()], 0, margin)
    assert_allclose(list(post.interval("mu.x")), slope.interval(0.95), 0, 4 * margin)
    assert_allclose(list(post.interval("mu.x", "hpd")), slope.interval(0.95), 0, 8 * margin)
    assert abs(post.cdf("mu.x", slope.ppf(0.3)) - 0.3) < error
    predicted = bs.predict(post, at={name: AT[name] for name in names})
    assert_allclose(np.log(list(predicted)), new.interval(0.95), 0, error * new.std())
    draws = post.to_arviz().posterior["mu.x"]
    assert draws.shape == ((4, 2048) if used == "nuts" else (1, 4000))
    assert abs(draws.mean() - slope.mean()) < 0.06 * slope.std()
    if used == "nuts":
        assert np.isnan(post.log_evidence) and post.diagnostics["r_hat"] < 1.01
    else:
        assert abs(post.log_evidence - evidence) < error


def test_importance_sampling_inside_a_trace():
    truth = bs.Regression(
        bs.LogNormal, "u + v", {"sigma": 0.5, "mu.Intercept": 1, "mu.u": 2, "mu.v": 0}
    )
    design = bs.Design(bs.Complete(1), {name: COLUMNS[name] for name in "uv"})

    def statistic(key, sample):
        post = bs.posterior(sample, bs.LogNormal, jeffreys, formula="u + v", seed=key)
        return post.cdf("mu.u", 2.0)

    # Under this prior a credible interval is an exact confidence interval.
    assert stats.kstest(bs.simulate(statistic, truth, design, 400), "uniform").pvalue > 0.01


def test_pareto_k_is_that_of_arviz():
    import arviz

    def theirs(logs):
        if hasattr(arviz, "psislw"):
            return arviz.psislw(logs)[1]
        from arviz_stats.base import array_stats  # From ArviZ 1, and it takes minus the logs.

        return array_stats.psislw(-logs)[1]

    for shape in (0.2, 0.9):
        # A square makes the length of the tail whole, which versions of ArviZ round differently.
        logs = np.log(stats.genpareto.rvs(shape, size=150**2, random_state=1))
        assert pareto_k(logs) == pytest.approx(float(theirs(logs)), abs=1e-6)


def test_too_few_draws_fail_the_check():
    with pytest.warns(bs.PosteriorWarning, match="draws are worth.*Pareto k"):
        assert not bs.posterior(
            SAMPLE, bs.LogNormal, jeffreys, formula="x+u+v", draws=256
        ).converged
    with pytest.raises(bs.DataError, match="three parameters"):
        bs.posterior(SAMPLE, formula="x+u+v", method="quadrature")


def test_the_weak_prior_of_a_regression_is_zellners():
    post = bs.posterior(SAMPLE, bs.LogNormal, formula="x", fixed={"sigma": 0.4})
    matrix = np.column_stack([np.ones(16), COLUMNS["x"]])
    cov = 0.4**2 * np.eye(16) + 2.5**2 * 16 * matrix @ np.linalg.pinv(matrix)
    evidence = stats.multivariate_normal.logpdf(LOGS, np.full(16, LOGS.mean()), cov) - LOGS.sum()
    assert_allclose(post.log_evidence, evidence, atol=1e-7)
    with pytest.raises(bs.DataError, match="collinear"):
        bs.posterior(SAMPLE, formula="x + I(2*x)")


def test_a_model_of_ones_own_starts_from_its_prior():
    class Curve(bs.Model):
        slope: float

        def at(self, x):
            return bs.LogNormal(20 - self.slope * x, 0.4)

    post = bs.posterior(SAMPLE, Curve, {"slope": bs.Normal(0.1, 0.01)})
    precision = 0.01**-2 + np.sum(COLUMNS["x"] ** 2) / 0.16
    mean = (0.1 / 0.01**2 + COLUMNS["x"] @ (20 - LOGS) / 0.16) / precision
    assert_allclose([post.mean("slope"), post.sd("slope")], [mean, precision**-0.5], 1e-7)
    bound = post.interval("median", at={"x": 2000.0})
    assert_allclose(np.log(bound.estimate), 20 - 2000 * mean, 1e-7)
    assert bound.extrapolated
    with pytest.raises(bs.DataError, match="not defined for a Model"):
        bs.posterior(SAMPLE, Curve)


def test_nuts_can_be_traced(x64):
    def mean(times):
        return bs.posterior(times, method="nuts").mean("alpha")

    assert jax.eval_shape(mean, np.exp(LOGS)).shape == ()
