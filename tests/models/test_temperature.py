"""`arrhenius` on columns that are not in Celsius."""

import re

import pytest

import bsjax as bs

# Water boils at:
BOILING = {"kelvins": 373.15, "Fahrenheit": 212.0, "Rankine": 671.67}
HEADINGS = {
    "kelvins": "K|kelvin|Temperature (K)|T [K]|T/K|T, K|temp_k|TempK|T_K|TK|T (°K)|T in Kelvin",
    "Fahrenheit": "F|°F|Temp (ºF)|T [℉]|degF|temp_deg_f|Temp F|T (deg. F)|T (oF)|Fahrenheit",
    "Rankine": "R|°R|T (R)|T [°Ra]|degR|temp_rankine",
}


def thermal(term):
    return bs.Regression(bs.LogNormal, term, {"sigma": 1, "mu.Intercept": 0, f"mu.{term}": 1})


@pytest.mark.parametrize("scale", HEADINGS)
def test_another_scale_is_refused_with_a_term_that_converts_it(scale):
    for name in HEADINGS[scale].split("|"):
        with pytest.raises(bs.DataError, match=scale) as refusal:
            thermal(f"arrhenius(`{name}`)")
        advised = re.search(r"Write (.*), and go on", str(refusal.value))[1]
        law = thermal(advised).at(**{name: BOILING[scale]})
        assert law.mu == pytest.approx(1 / (8.617333262e-5 * 373.15), rel=1e-7)


def test_celsius_and_names_that_say_nothing_pass():
    for name in ["c", "T", "T (°C)", "T_C", "Temp of rack", "T_ref", "T_f (°C)", "Temperatur"]:
        assert thermal(f"arrhenius(`{name}`)").at(**{name: 100}).mu == pytest.approx(31.0988, 1e-5)
    assert thermal("arrhenius(I(K))").at(K=100).mu == pytest.approx(31.0988, 1e-5)


@pytest.mark.parametrize("name", ["T_f", "Tr", "f", "oven_F"])
def test_a_letter_that_may_be_a_subscript_only_warns(name):
    with pytest.warns(bs.DataWarning, match="may be in degrees"):
        thermal(f"arrhenius({name})")


def test_a_fit_is_refused_wherever_the_term_stands():
    sample = bs.complete_sample([3.0, 2.0, 1.0], covariates={"K": [400, 410, 420]})
    with pytest.raises(bs.DataError, match="kelvins"):
        bs.fit(sample, formula={"alpha": "I(2 * arrhenius(K))"})
