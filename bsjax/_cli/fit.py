"""`bsjax fit`: its flags, and the order of its work."""

import argparse
import functools
from collections.abc import Callable

from bsjax._cli import choices, data, families, output, questions, scheme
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
    add("--by", metavar="COLUMN", help="fit each group in this column, and compare them")
    add("--staircase", action="store_true", help="fit strength, from an up-and-down test's loads")
    add = parser.add_argument_group("methods").add_argument
    add(
        "--family",
        metavar="NAME",
        type=families.of_a_cause,
        action="append",
        default=[],
        help=f"{families.NAMES} (default {families.DEFAULT}); with --cause, repeat it as "
        "CAUSE=NAME for one cause",
    )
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
    parser.set_defaults(with_parameters=True, correction=None)


def run(args: argparse.Namespace) -> int:
    if args.staircase:
        _settle_staircase(args)
    _settle_families(args)
    fixed = _fixed_parameters(args)
    questions.check(args, [args.family])
    output.prepare(args)
    read = data.load(args)
    _settle_replicates(args, max(read.sample.input_rows()[1], int(read.sample.failures)))
    args.gof = args.gof or bool(args.report)
    from bsjax._cli import report
    from bsjax._cli.analysis import Analysis
    from bsjax._cli.causes import CauseAnalysis
    from bsjax._cli.curves import CurveAnalysis
    from bsjax._cli.groups import GroupAnalysis
    from bsjax._cli.staircase import StaircaseAnalysis
    from bsjax._laws.parametric import name_of

    if not args.json:
        print(read, flush=True)
    kind: Callable[..., Analysis] = GroupAnalysis if args.by else Analysis
    if args.cause:
        kind = CauseAnalysis
    elif args.staircase:
        kind = StaircaseAnalysis
    elif questions.columns_asked(args):
        kind = functools.partial(CurveAnalysis, curve="".join(args.curve))
    with read.relaying():
        analysis = kind(read, args.family, fixed, args)
        read.warn(analysis.doubts)
        output.deliver(args, read, report.of_a_fit(analysis), analysis.to_dict, analysis)
    if not analysis.fit.converged:
        raise FitError(f"cannot fit {name_of(analysis.form)}: {analysis.message}")
    return 0


def _settle_staircase(args: argparse.Namespace) -> None:
    for flag in ("formula", "curve", "varying_shape", "by", "at", "predict_failures"):
        if getattr(args, flag):
            raise DataError(f"--staircase takes no --{flag.replace('_', '-')}.")
    args.staircase, args.stress = args.stress or True, None
    args.target = args.target or ["median", "b10"]
    args.correction = args.correction or "none"


def _settle_families(args: argparse.Namespace) -> None:
    args.families = dict(args.family)
    args.family = args.families.pop("", families.DEFAULT)
    if len(args.curve) > 1:
        raise DataError("fit takes one --curve. For several, use 'bsjax compare'.")
    if questions.has_curve(args) and not args.curve:
        args.curve = [choices.CURVES[0]]
    if args.families and not args.cause:
        raise DataError("--family CAUSE=NAME needs --cause COLUMN.")
    if args.by and args.history:
        raise DataError('--by takes no --history. Use --formula "log(stress) + C(group)".')
    if args.by and (args.cause or args.formula or args.at or ":" in args.family):
        raise DataError(
            "--by compares groups under one simple family, with no --cause, --formula or --at. "
            'For more, put the groups in the formula, as in --formula "C(group)".'
        )


def _settle_replicates(args: argparse.Namespace, rows: int) -> None:
    """The tests that a report adds unasked must not keep it waiting."""
    is_brief = (rows > _MANY_ROWS or ":" in args.family or args.curve) and not args.gof
    args.gof_replicates = args.replicates or (_FEW_REPLICATES if is_brief else _REPLICATES)
    args.replicates = args.replicates or _REPLICATES


def _fixed_parameters(args: argparse.Namespace) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for name, value in args.fix:
        if not args.cause:  # The name of a cause keeps its case.
            parameter, dot, term = name.partition(".")
            name = parameter.lower() + dot + term
        # Otherwise the names depend on the data, or on the parts of the law.
        if args.family in choices.FAMILIES and not (args.formula or args.cause or args.curve):
            check_choice(f"{args.family} parameter", name, choices.FAMILIES[args.family])
        if name in fixed:
            raise DataError(f"--fix gives {name} twice.")
        fixed[name] = value
    return fixed
