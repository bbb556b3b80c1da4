"""`bsjax datasets`."""

import argparse
from importlib import resources

from bsjax import datasets
from bsjax._errors import DataError
from bsjax.datasets._catalogue import CATALOGUE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="describe this data set")
    parser.add_argument("--csv", action="store_true", help="print its rows instead")


def run(args: argparse.Namespace) -> int:
    if args.name is None:
        if args.csv:
            raise DataError("--csv needs the name of a data set.")
        width = max(map(len, CATALOGUE))
        for name, entry in CATALOGUE.items():
            print(f"{name:{width}}  {entry.design}")
        return 0
    text = datasets.describe(args.name)
    if args.csv:
        text = resources.files(datasets).joinpath(f"{args.name}.csv").read_text().rstrip()
    print(text)
    return 0
