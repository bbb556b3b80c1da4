"""`bsjax fit`: its flags, and the order of its work."""

import argparse

from bsjax._cli import choices, data, output, questions, scheme
from bsjax._errors import DataError, FitError, check_choice

_REPLICATES = 1999
# Each replicate of a test of fit draws and refits the whole sample.
_MANY_ROWS, _FEW_REPLICATES = 20_000, 99


def add_arguments(parser: argparse.ArgumentParser) -> None:
    data.add_source_arguments(parser)
    add = questions.add_arguments(parser, side="two-sided").add_argument
    add(
        "--predict",
        metavar="K/N",
        nargs="?",
        const=(1, 1),
        type=choices.rank,
        action="append",
        default=[],
        help="bound the life of one new unit, or with 1/10 the first failure among ten",
    )
    add(
        "--predict-failures",
        metavar="AGE",
        type=choices.positive,
        action="append",
        default=[],
        help="bound how many of the runouts will fail by this age",
    )
    add = parser.add_argument_group("methods").add_argument
    add("--family", **choices.flag("family", tuple(choices.FAMILIES)))
    add(
        "--fix",
        metavar="NAME=VALUE",
        type=choices.assignment,
        action="append",
        default=[],
        help="hold a parameter at a value",
    )
    add(
        "--scheme",
        metavar="KIND:NAME=VALUE",
        type=scheme.parse,
        help=f"the plan of the test, such as type-i:stop=135; kinds: {', '.join(choices.SCHEMES)}",
    )
    add("--solver", **choices.flag("solver", choices.SOLVERS))
    add("--correction", **choices.flag("bias correction", (*choices.CORRECTIONS, "none")))
    add("--method", **choices.flag("interval method", (*choices.INTERVALS, "none")))
    add("--gof", action="store_true", help="add goodness-of-fit tests")
    add(
        "--replicates",
        metavar="N",
        type=choices.whole_number(1, 10**7),
        help=f"for bootstraps and goodness-of-fit tests (default {_REPLICATES})",
    )
    add(
        "--seed",
        metavar="N",
        type=choices.whole_number(0, 2**63 - 1),
        default=0,
        help="their random seed (default 0)",
    )
    output.add_arguments(parser, "write a diagnostic page")
    data.add_reader_arguments(parser)
    parser.set_defaults(with_parameters=True)


def run(args: argparse.Namespace) -> int:
    fixed = _fixed_parameters(args)
    questions.check(args, [args.family])
    output.prepare(args)
    read = data.load(args)
    _settle_replicates(args, max(read.sample.input_rows()[1], int(read.sample.failures)))
    args.gof = args.gof or bool(args.report)
    from bsjax._cli import report
    from bsjax._cli.analysis import Analysis
    from bsjax._laws.parametric import name_of

    if not args.json:
        print(read, flush=True)
    analysis = Analysis(read, args.family, fixed, args)
    read.warn(analysis.doubts)
    output.deliver(args, read, report.of_a_fit(analysis), analysis.to_dict, analysis)
    if not analysis.fit.converged:
        raise FitError(f"cannot fit {name_of(analysis.form)}: {analysis.message}")
    return 0


def _settle_replicates(args: argparse.Namespace, rows: int) -> None:
    """The tests that a report adds unasked must not keep it waiting."""
    is_brief = rows > _MANY_ROWS and not args.gof
    args.gof_replicates = args.replicates or (_FEW_REPLICATES if is_brief else _REPLICATES)
    args.replicates = args.replicates or _REPLICATES


def _fixed_parameters(args: argparse.Namespace) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for name, value in args.fix:
        if not args.formula:  # Otherwise the names depend on the data.
            check_choice(f"{args.family} parameter", name, choices.FAMILIES[args.family])
        if name in fixed:
            raise DataError(f"--fix gives {name} twice.")
        fixed[name] = value
    return fixed
