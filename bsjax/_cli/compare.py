"""`bsjax compare`."""

import argparse

from bsjax._cli import choices, data, families, output, questions
from bsjax._errors import FitError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    data.add_source_arguments(parser)
    questions.add_arguments(parser, side="lower")
    add = parser.add_argument_group("methods").add_argument
    add(
        "--family",
        action="append",
        type=families.name,
        help=f"a family to include (repeatable; default all of {', '.join(choices.FAMILIES)})",
    )
    methods = ("auto", "wald", "log-wald", "profile", "rstar", "none")
    add("--method", **choices.flag("interval method", methods))
    output.add_arguments(parser, "overlay the families on one plot")
    data.add_reader_arguments(parser)
    parser.set_defaults(with_parameters=False, solver="newton", replicates=1, seed=0)
    parser.set_defaults(predict=[], predict_failures=[], by=None, families={})


def run(args: argparse.Namespace) -> int:
    names = tuple(dict.fromkeys(args.family or choices.FAMILIES))
    questions.check(args, names)
    output.prepare(args)
    read = data.load(args)
    from bsjax._cli import report
    from bsjax._cli.analysis import Analysis, Json
    from bsjax._inference.compare import Comparison

    if not args.json:
        print(read, flush=True)
    analyses = {family: Analysis(read, family, {}, args) for family in names}
    comparison = Comparison(names, tuple(one.fit for one in analyses.values()))
    best = analyses[comparison.rows[0]["family"]]
    read.warn(best.doubts)

    def content() -> Json:
        rows = [row | analyses[row["family"]].answers() for row in comparison.rows]
        return comparison.to_dict() | {"families": rows}

    sections = report.of_a_comparison(comparison, analyses)
    output.deliver(args, read, sections, content, best, comparison)
    if not best.fit.converged:
        raise FitError("no family can be fitted to these data.")
    return 0
