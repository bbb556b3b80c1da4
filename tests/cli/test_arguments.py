import inspect

import pytest

import bsjax as bs
from bsjax._cli import choices, datasets, scheme
from bsjax._cli.entry import build_parser
from bsjax._data.catalogue import SCHEMES
from bsjax._inference.bias import CORRECTIONS
from bsjax._inference.intervals import METHODS
from bsjax._laws.assignment import scales_of
from bsjax._laws.catalogue import FAMILIES


def test_the_names_that_flags_accept_are_the_library_s():
    parameters = {name: tuple(family.parameter_names()) for name, family in FAMILIES.items()}
    assert parameters == choices.FAMILIES
    assert {name: scales_of(family)[0] for name, family in FAMILIES.items()} == choices.SCALES
    assert set(choices.SCHEMES) == set(SCHEMES)
    assert set(choices.CORRECTIONS) == set(CORRECTIONS)
    assert set(choices.INTERVALS) == set(METHODS)


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_every_option_of_read_is_a_flag(command):
    # Covariates have no flag of their own: a formula names them.
    options = set(inspect.signature(bs.read).parameters) - {"source", "covariates"}
    if command == "compare":
        options.remove("staircase")  # Its outcomes cannot rank families.
    assert options <= set(vars(build_parser().parse_args([command, "lives.csv"])))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit bearing", "Did you mean the data set 'bearings'"),
        ("fit absent.csv", "absent.csv: cannot be opened"),
        ("fit bearings --family wiebull", "Did you mean 'weibull'"),
        ("fit bearings --fix alpha", "NAME=VALUE"),
        ("fit bearings --fix alpha=-1", "alpha"),
        ("fit bearings --fix alpha=1 --fix alpha=2", "twice"),
        ("fit bearings --level nan", "not a number"),
        ("fit bearings --predict-failures -5", "above 0"),
        ("fit bearings --predict-failures nan", "not a number"),
        ("fit bearings --resolution -1", "0 or more"),
        ("fit bearings --resolution nan", "not a number"),
        ("fit bearings --replicates 0", "whole number from 1"),
        ("fit bearings --plot page.doc", ".png"),
        ("fit bearings --plot absent/page.png", "folder that exists"),
        ("fit bearings --time 1", "bundled"),
        ("fit bearings --scheme type-i", "needs stop"),
        ("fit bearings --scheme type-i:135", "KIND:NAME=VALUE"),
        ("fit bearings --scheme type-i:stop=500,600", "one value"),
        ("fit bearings --scheme type-i:stop=500,m=3", "unknown type-i setting 'm'"),
        ("fit bearings --scheme type-i:stop=200", "200"),
        ("fit bearings --scheme type-ii:n=12", "12 units"),
        ("fit bearings --scheme random:censoring=3", "takes a family"),
        ("fit bearings --target b100", "unknown target 'b100'"),
        ("fit bearings --target R90C9", "50 or more"),
        ("fit bearings --predict 3/2", "K/N"),
        ("fit motorette --formula celsius --predict", "--at celsius=VALUE"),
        ("fit bearings --side below", "unknown side"),
        ("fit bearings --report page.pdf", ".html"),
        ("fit bearings --at stress=1", "--formula"),
        ("fit bearings --formula stress", "'stress'"),
        ("fit motorette --formula __import__('os').getcwd()", "formula"),
        ("fit motorette --formula hours~celsius", "give the terms alone"),
        ("fit motorette --formula celsius --formula beta~celsius", "twice"),
        ("fit motorette --formula celsius --target b1", "--at celsius=VALUE"),
        ("fit motorette --formula celsius --at kelvin=400", "only celsius"),
        ("fit motorette --formula celsius --at celsius=1,5", "repeat --at"),
        ("fit motorette --formula log(celsius) --at celsius=0", "positive"),
        ("fit channing --formula sex --at sex=other", "not a level"),
        ("compare motorette --formula alpha~celsius", "not a parameter of weibull"),
        ("datasets bearing", "Did you mean 'bearings'"),
        ("datasets --csv", "needs the name"),
    ],
)
def test_bad_input_is_a_short_message_and_status_2(bsjax_command, arguments, message):
    run = bsjax_command(*arguments.split())
    assert run.status == 2
    assert message in run.err
    assert run.err.startswith("bsjax: ") and run.err.count("\n") <= 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("type-ii", "TypeII(n=6, m=3)"),
        ("Type-I: stop = 8", "TypeI(n=6, stop=8"),
        ("hybrid-i:m=3,stop=20", "HybridTypeI(n=6, m=3, stop=20"),
        ("progressive:removed=0,0,3", "ProgressiveTypeII(removed=[0, 0, 3])"),
        ("random:censoring=weibull,shape=2,scale=9", "censoring=Weibull(shape=2"),
    ],
)
def test_a_scheme_is_attached(text, expected):
    sample = bs.read([2, 5, 8, "8+", "8+", "8+"])
    assert expected in repr(scheme.attach(sample, *scheme.parse(text)).scheme)


def test_an_inspection_plan_is_attached():
    sample = bs.interval_sample([0, 2.5, 6], [2.5, 6, float("inf")], counts=[2, 3, 4])
    plan = scheme.attach(sample, *scheme.parse("inspection:times=2.5,6,withdrawn=0")).scheme
    assert (plan.n, list(plan.times)) == (9, [2.5, 6])


def test_datasets_are_listed_described_and_printed(bsjax_command):
    listed = [line.split()[0] for line in bsjax_command("datasets").out.splitlines()]
    assert listed == bs.datasets.names()
    assert "McCool" in bsjax_command("datasets", "bearings").out
    assert bsjax_command("datasets", "bearings", "--csv").out.startswith("time\n152.7\n")


def test_a_fault_in_bsjax_is_not_taken_for_bad_input(bsjax_command, monkeypatch):
    monkeypatch.setattr(datasets, "run", lambda args: 1 / 0)
    run = bsjax_command("datasets")
    assert run.status == 70 and "ZeroDivisionError" in run.err and "Traceback" not in run.err
    monkeypatch.setenv("BSJAX_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        bsjax_command("datasets")
