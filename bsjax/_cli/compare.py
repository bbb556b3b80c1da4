"""`bsjax compare`."""

import argparse

import bsjax
from bsjax._cli import choices, data
from bsjax._errors import FitError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    data.add_source_arguments(parser)
    parser.add_argument(
        "--family",
        action="append",
        type=choices.one_of("family", choices.FAMILIES),
        help=f"a family to include (repeatable; default all of {', '.join(choices.FAMILIES)})",
    )
    data.add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    read = data.load(args)
    from bsjax._families.catalogue import FAMILIES

    if not args.json:
        print(read, end="\n\n", flush=True)
    families = [FAMILIES[name] for name in dict.fromkeys(args.family or FAMILIES)]
    comparison = bsjax.compare_families(read.sample, families)
    if args.json:
        data.print_json(read, comparison.to_dict())
    else:
        print(str(comparison).removeprefix(f"{read.sample}\n"))
    if comparison.to_dict()["best"] is None:
        raise FitError("no family can be fitted to these data.")
    return 0
