import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsjax as bs
from bsjax._cli import main
from bsjax._data.catalogue import SCHEMES
from bsjax._studies.labels import label

SMALLEST = """seed = 1
replicates = 5000
estimators = ["mle", "mle+cox-snell"]
truths = [{family = "birnbaum-saunders", alpha = 0.5, beta = 1.0}]
schemes = [{kind = "complete", n = 10}]
"""
LONG = """# A comment with [brackets], "quotes" and = signs
replicates = 1e3
intervals = [
    "wald",  # the usual one, [sic]
    "mle+ng/percentile",
]
targets = ["alpha", "b10", "sf(2.0)"]
truths = [
    {family = "birnbaum-saunders", alpha = [0.5, 1], beta = 1},
    {family = "weibull", shape = 2, scale = 1},
]

[[schemes]]
kind = "complete"
n = [10, 20]

[[schemes]]
kind = "progressive"
removed = [
    "0*4, 5",
    [1, 1, 1],
]

[[lr_tests]]
method = "chi2"
null = {alpha = 0.5}
"""
EVERY_SCHEME = """
replicates = 10
estimators = "mle"
truths = {family = "lognormal", mu = -1, sigma = 1}
schemes = [
    {kind = "complete", n = 9},
    {kind = "type-i", n = 9, stop = 1.5},
    {kind = "type-ii", n = 9, m = 4},
    {kind = "progressive", removed = [1, 0, 4]},
    {kind = "hybrid-i", n = 9, m = 4, stop = 1.5},
    {kind = "hybrid-ii", n = 9, m = 4, stop = 1.5},
    {kind = "progressive-hybrid", removed = "2*3", stop = 1.5},
    {kind = "adaptive-progressive", removed = "2*3", deadline = 1.5},
    {kind = "first-failure", removed = "2*3", k = 2},
    {kind = "inspection", n = 9, times = [0.5, 1, 2], withdrawn = 0.1},
    {kind = "staircase", n = 9, start = 1.0, step = 0.25},
    {kind = "random", n = 9, censoring = {family = "weibull", shape = 1, scale = 3}},
]
"""


def test_lists_expand_into_a_grid():
    study = bs.Study.from_toml(LONG)
    laws = bs.BirnbaumSaunders(0.5, 1.0), bs.BirnbaumSaunders(1.0, 1.0), bs.Weibull(2.0, 1.0)
    plans = bs.ProgressiveTypeII([0, 0, 0, 0, 5]), bs.ProgressiveTypeII([1, 1, 1])
    assert study.truths == laws
    assert study.schemes == (bs.Complete(10), bs.Complete(20), *plans)
    assert study.replicates == 1000


def test_every_built_in_scheme_can_be_written_in_a_file():
    schemes = bs.Study.from_toml(EVERY_SCHEME).schemes
    assert [type(scheme) for scheme in schemes] == list(SCHEMES.values())
    assert schemes[-1] == bs.RandomCensoring(9, bs.Weibull(1.0, 3.0))
    assert label(schemes[6]) == "progressive-hybrid(removed=[2*3], stop=1.5)"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicas", "line 2: replicas: unknown key .* Did you mean 'replicates'"),
        ("1e3", "0", "line 2: replicates: needs a whole number"),
        ("1e3", "true", "line 2: replicates: needs a whole number"),
        ("1e3", "1e30", "line 2: replicates: needs a whole number"),
        ("1e3", "1e3\nlevels = [95]", "line 3: levels, entry 1: .* Write 0.95 for 95%"),
        ("1e3", "1e3\nestimators = ['ng']", r"line 3: .* Did you mean 'mle\+ng'"),
        ("1e3", "1e3\nmeasures = ['rsme']", "line 3: .* Did you mean 'rmse'"),
        ("1e3", "1e3\ngof_tests = ['kl']", "family: these truths do not say which family"),
        ("replicates = 1e3", "", "the key 'replicates' is missing"),
        ("/percentile", "/percentil", "line 5: intervals, entry 2: .* Did you mean 'percentile'"),
        ("mle+ng", "mle+coxsnell", r"line 5: .* Did you mean 'mle\+cox-snell'"),
        ('"mle+ng/percentile"', '"wald"', "line 5: .* wald is listed twice"),
        ('"alpha", ', '"alfa", ', "line 7: targets, entry 1: .* Did you mean 'alpha'"),
        ("[0.5, 1]", "[0.5, -1]", "line 9: truths, entry 1: alpha is -1"),
        ("[0.5, 1]", "[]", "line 9: truths, entry 1, alpha: the list is empty"),
        ("[0.5, 1]", '"0.5"', "line 9: .* needs a number, not '0.5'"),
        ('"weibull"', '"weibul"', "line 10: truths, entry 2, family: .* Did you mean 'weibull'"),
        ("shape = 2, ", "", "line 10: .* the key 'shape' is missing"),
        ("n = [10, 20]", "n = 10.5", "line 13: schemes, entry 1: n is 10.5"),
        ('"complete"', '"type-ii"\nm = 15', "line 13: .* only n = 10 units can fail"),
        ("removed", "remove", "line 19: schemes, entry 2, remove: .* Did you mean 'removed'"),
        ("[1, 1, 1]", "[1, -1]", r"line 17: .* removed\[1\] is -1"),
        ("0*4", "0*99999999999", "line 19: .* failures at most"),
        ('"chi2"', '"bartlet"', "line 25: lr_tests, entry 1, method: .* Did you mean 'bartlett'"),
        ("{alpha = 0.5}", "{alpah = 0.5}", "line 26: .* Did you mean 'alpha'"),
        ("n = [10, 20]", "n = [10, 20", r"not valid TOML: .*line 17"),
    ],
)
def test_a_mistake_is_reported_with_its_place(old, new, message):
    with pytest.raises(bs.DataError, match=f"^my.toml.*{message}"):
        bs.Study.from_toml(LONG.replace(old, new), "my.toml")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('estimators = ["mle+ng"]', r"under type-ii\(n=10, m=6\), ng is defined for complete"),
        ('estimators = ["moments"]', "moments need a complete sample"),
        ('critical_values = [{method = "kl", window = 3}]', "below half the number of failures"),
        ('gof_tests = ["cb-ad"]', "needs a complete sample"),
        ('lr_tests = [{method = "chi2", null = {alpha = -1}}]', "must be positive"),
    ],
)
def test_an_impossible_method_is_refused_before_any_work(tmp_path, capsys, lines, message):
    text = SMALLEST.replace('estimators = ["mle", "mle+cox-snell"]', lines)
    path = tmp_path / "study.toml"
    path.write_text(text.replace('"complete", n = 10', '"type-ii", n = 10, m = 6'))
    with pytest.raises(bs.DataError, match=f"study.toml, line 3: .*{message}"):
        bs.run_study(path, tmp_path / "out")
    assert main(["study", str(path), "--check"]) == 2
    assert "line 3" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "line",
    [
        "targets = [\"__import__('os').mkdir('ran')\"]",
        'targets = ["sample(1)"]',
        'targets = [{life = "lambda d: d.mean()"}]',
        'statistics = {mine = "os.getcwd"}',
        'family = "os.system"',
    ],
)
def test_a_file_cannot_name_code(line):
    with pytest.raises(bs.DataError, match="line 6"):
        bs.Study.from_toml(SMALLEST + line)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes(f"# Mendonça\n{SMALLEST}".replace("\n", "\r\n").encode(encoding))
    assert bs.Study.from_file(path).schemes == (bs.Complete(10),)


def test_limits(tmp_path):
    with pytest.raises(bs.DataError, match=r"line 5: schemes: .* past the limit"):
        bs.run_study(bs.Study.from_toml(SMALLEST.replace("n = 10", "n = 1e12")))
    path = tmp_path / "study.toml"
    with pytest.raises(bs.DataError, match="cannot read"):
        bs.Study.from_file(path)
    path.write_text("#" * 1_000_001)
    with pytest.raises(bs.DataError, match="1,000,000 bytes"):
        bs.Study.from_file(path)
    many = str(list(range(1, 200)))
    with pytest.raises(bs.DataError, match="10,000 cells"):
        bs.Study.from_toml(SMALLEST.replace("0.5", many).replace("1.0", many))
    with pytest.raises(bs.DataError, match="nested too deeply"):
        bs.Study.from_toml("seed = " + "[" * 5000)


VALUES = [
    *("[]", "{}", '""', "true", "nan", "inf", "-1", "0", "1e308", "9" * 400, "0.5", "3", "[[]]"),
    *("1979-05-27", '"mle"', '"\\u0000"', "[[1, 2], 3]", "[{}]", "{family = []}", '"""\n]"""'),
    *("{kind = 1}", '["kl"]', '{method = "kl", window = {}}', '{method = [], null = ""}'),
]
TEXTS = [SMALLEST, LONG, EVERY_SCHEME]
TEXTS += [p.read_text("utf-8") for p in sorted(Path(__file__).parents[2].glob("examples/*/*.toml"))]


@st.composite
def damaged_files(draw):
    text = draw(st.sampled_from(TEXTS))
    if draw(st.booleans()):
        start = draw(st.integers(0, len(text)))
        stop = start + draw(st.integers(0, 6))
        return text[:start].encode() + draw(st.binary(max_size=6)) + text[stop:].encode()
    # Most random bytes are not TOML, so also put odd values where the checks will meet them.
    value = draw(st.sampled_from(VALUES))
    if draw(st.booleans()):
        return f"{draw(st.sampled_from(list(bs.Study.__annotations__)))} = {value}\n{text}".encode()
    spans = [match.span(1) for match in re.finditer(r'= ("[^"]*"|[\d.]+|\[[^\[\]{]*\])', text)]
    start, stop = draw(st.sampled_from(spans))
    return (text[:start] + value + text[stop:]).encode()


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(content=st.one_of(st.binary(), damaged_files(), damaged_files()))
def test_any_bytes_give_a_study_or_a_data_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "arbitrary.toml"
    path.write_bytes(content)
    with contextlib.suppress(bs.DataError):
        assert str(bs.Study.from_file(path)).startswith("Study of")
