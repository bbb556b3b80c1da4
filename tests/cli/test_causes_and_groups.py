"""`--cause` and `--by`. Lognormal fits of complete groups have closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import bsjax as bs

RANDOM = np.random.default_rng(5)
LIVES = np.array([900 * RANDOM.weibull(3.0, 30), 1100 * RANDOM.weibull(1.4, 30)])
TIMES, MODES = LIVES.min(axis=0), np.array(["Crack", "worn <b>"])[LIVES.argmin(axis=0)]
LOGS = {"old": RANDOM.normal(4.0, 0.3, 12), "<New>": RANDOM.normal(4.5, 0.6, 14)}
QUICK = "--method", "wald", "--correction", "none"


def write(folder, rows):
    path = folder / "lives.csv"
    path.write_text("hours,failed,kind\n" + "".join(f"{t},{d},{k}\n" for t, d, k in rows))
    return path


def failures(times, kinds):
    return [(time, 1, kind) for time, kind in zip(times, kinds, strict=True)]


def weibull_of(mode, times=TIMES, modes=MODES):
    data = stats.CensoredData.right_censored(times, modes != mode)
    shape, _, scale = stats.weibull_min.fit(data, 2.0, floc=0, scale=1000.0)
    return stats.weibull_min(shape, scale=scale)


def test_causes_are_fitted_apart_and_answer_together(bsjax_command, tmp_path):
    path = write(tmp_path, failures(TIMES, MODES))
    flags = "--cause", "kind", "--family", "weibull", "--method", "none"
    targets = "--target", "B5 without Crack", "--target", "incidence(worn <b>, 500)"
    found = bsjax_command("fit", path, *flags, *targets, "--json").json
    crack, wear = weibull_of("Crack"), weibull_of("worn <b>")
    share = integrate.quad(lambda t: wear.pdf(t) * crack.sf(t), 0, 500)[0]
    assert found["targets"]["b5 without Crack"] == pytest.approx(wear.ppf(0.05), rel=1e-4)
    assert found["targets"]["b5 without worn <b>"] == pytest.approx(crack.ppf(0.05), rel=1e-4)
    assert found["targets"]["incidence(worn <b>,500)"] == pytest.approx(share, rel=1e-4)
    assert crack.sf(found["b10"]) * wear.sf(found["b10"]) == pytest.approx(0.9, rel=1e-5)
    assert found["causes"]["Crack"]["failures"] == (MODES == "Crack").sum()
    assert found["causes"]["Crack"]["params"]["shape"] == pytest.approx(crack.args[0], rel=1e-4)
    assert "--correction" in found["unavailable"]["corrected"]
    text = bsjax_command("fit", path, *flags, *targets).out
    assert "Without Crack, B5, by which 5% of units fail, is estimated at" in text
    assert f"fail from worn <b> by 500 hours is estimated at {100 * share:#.3g}%" in text


def test_a_cause_with_no_estimate_leaves_the_others_their_bounds(bsjax_command, tmp_path):
    times, modes = np.append(TIMES, 2000.0), np.array(["Crack"] * 30 + ["late"])
    flags = "--cause", "kind", "--family", "weibull", "--method", "wald", "--json"
    run = bsjax_command("fit", write(tmp_path, failures(times, modes)), *flags)
    alone = bs.fit(bs.right_censored_sample(times, modes == "Crack"), bs.Weibull)
    expected, found = bs.interval(alone, "b10", "wald"), run.json["intervals"]
    assert run.status == 1
    assert set(found) == {"Crack.shape", "Crack.scale", "b10 without late"}
    assert found["b10 without late"]["low"] == pytest.approx(expected.low, rel=1e-6)


def test_groups_are_compared_with_the_first_in_the_file(bsjax_command, tmp_path):
    path = write(tmp_path, [(np.exp(x), 1, name) for name, logs in LOGS.items() for x in logs])
    page = tmp_path / "page.html"
    flags = "--by", "kind", "--family", "lognormal", "--json", "--target", "median"
    found = bsjax_command("fit", path, *flags, *QUICK, "--plot", page.with_suffix(".svg")).json
    old, new = LOGS.values()
    apart = 12 * np.log(old.var()) + 14 * np.log(new.var())
    one_shape = 26 * np.log((12 * old.var() + 14 * new.var()) / 26)
    pooled = 26 * np.log(np.concatenate([old, new]).var())
    expected = {"shapes": one_shape - apart, "scales": pooled - one_shape, "laws": pooled - apart}
    for (name, statistic), df in zip(expected.items(), (1, 1, 2), strict=True):
        test = {"statistic": statistic, "df": df, "pvalue": stats.chi2.sf(statistic, df)}
        assert found["tests"][name] == pytest.approx(test, rel=1e-6)
    assert found["groups"][1]["params"] == pytest.approx({"mu": new.mean(), "sigma": new.std()})
    (ratio,), estimate = found["ratios"], np.exp(new.mean() - old.mean())
    margin = stats.norm.ppf(0.975) * np.sqrt(old.var() / 12 + new.var() / 14)
    assert (ratio["at"], ratio["against"]) == ({"kind": "<New>"}, {"kind": "old"})
    assert ratio["estimate"] == pytest.approx(estimate)
    assert ratio["high"] == pytest.approx(estimate * (1 + margin), rel=1e-6)
    assert "median at kind=&lt;New&gt; over" in page.with_suffix(".svg").read_text()


@pytest.mark.parametrize(
    ("kinds", "flags", "message"),
    [
        ("aaaa", "--by kind", "2 to 10 groups, and kind has 1"),
        ("abcdefghijkl", "--by kind", "2 to 10 groups, and kind has 12"),
        ("aabB", "--by kind", "no unit failed in the group kind=B"),
        ("aabb", "--by kind --formula kind", "no --cause, --formula or --at"),
        ("aaaa", "--cause kind", "two causes or more, and the data have only 'a'"),
        ("aabb", "--cause kind --family c=weibull", "cause in --family 'c'"),
        ("aabb", "--cause kind --target incidence(A)", "cause 'A'"),
        ("aabb", "--family a=weibull", "needs --cause"),
        ("aabb", "--target incidence(a)", "needs --cause"),
        ("aabb", "--family mixture:weibull", "mixture:FAMILY,FAMILY"),
    ],
)
def test_what_cannot_be_compared_is_refused(bsjax_command, tmp_path, kinds, flags, message):
    rows = [(10 + i, int(kind.islower()), kind) for i, kind in enumerate(kinds)]
    run = bsjax_command("fit", write(tmp_path, rows), *flags.split())
    assert run.status == 2
    assert message in run.err


def test_a_family_s_name_gives_its_law():
    from bsjax._cli.families import family_named, name

    assert family_named(name("Limited_Failure:weibull")) is bs.LimitedFailure(bs.Weibull)
    mixture = bs.Mixture(first=bs.BirnbaumSaundersT, second=bs.LogNormal)
    assert family_named(name("mixture:birnbaum-saunders-t, lognormal")) is mixture
