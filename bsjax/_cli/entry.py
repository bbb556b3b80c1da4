"""Parsing the command, and turning whatever happens into a short message and an exit status."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import NoReturn

from bsjax._cli import cache
from bsjax._errors import DataError, FitError
from bsjax._simulation.interrupts import interruptible
from bsjax._version import __version__

NO_FIT, BAD_INPUT, INTERNAL_ERROR, WORKERS_LOST = 1, 2, 70, 75
INTERRUPTED, PIPE_CLOSED = 130, 141

_COMMANDS = {
    "fit": "fit a family to a file or a bundled data set",
    "compare": "compare families on one sample by AIC, and by the bounds that they give",
    "study": "run a simulation study from a TOML file",
    "datasets": "list the bundled data sets, or describe one",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"bsjax: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bsjax",
        description="Birnbaum-Saunders fatigue-life inference. Try: bsjax fit insulating_fluid",
        epilog="Exit status: 0 done, 1 no fit, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bsjax {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        module = importlib.import_module(f"bsjax._cli.{name}")  # here, Ctrl-C is already handled
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a column's name may not exist in its code page
            stream.reconfigure(errors="backslashreplace")
    try:
        with interruptible():
            status = _run(argv)
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    except FitError as error:
        return _fail(error, NO_FIT)
    except (DataError, ImportError, OSError) as error:
        return _fail(error, BAD_INPUT)
    except BrokenExecutor as error:
        return _fail(error, WORKERS_LOST)
    except MemoryError:
        return _fail("there is not enough memory for this request.", BAD_INPUT)
    except Exception as error:
        if os.environ.get("BSJAX_TRACEBACK"):
            raise
        first_line = str(error).strip().partition("\n")[0]
        message = f"internal error, {type(error).__name__}: {first_line}"
        return _fail(f"{message}\nSet BSJAX_TRACEBACK=1 to see where.", INTERNAL_ERROR)


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    args.command = shlex.join(["bsjax", *(sys.argv[1:] if argv is None else argv)])
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        cache.enable()
        _trace_quickly()
        return args.run(args)


def _trace_quickly() -> None:
    """In a process of our own, spare JAX's tracing its source locations and most collections."""
    if "jax" not in sys.modules:
        os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
        gc.set_threshold(100_000, 20, 100)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if not cache.handle_warning(str(message)):
        print(f"bsjax: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _discard_output()
    with contextlib.suppress(OSError):
        print(f"bsjax: {message}", file=sys.stderr)
    return status


def _discard_output() -> None:
    """Python flushes standard output again at exit, which would fail again, and loudly."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
