import json
import os
import subprocess
import sys
from typing import NamedTuple

import pytest


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def bsjax_command(capsys):
    """Run the command in this process, where compiled programs are shared between tests."""
    import jax  # noqa: F401  (once JAX is loaded the command leaves the user's cache alone)

    from bsjax._cli import main

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def start_python(tmp_path):
    """Start a real process, whose cache folder is tmp_path / "cache"."""

    def start(*arguments, **options):
        environment = {k: v for k, v in os.environ.items() if "_CACHE_" not in k}
        environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.Popen(command, env=environment, text=True, **pipes | options)

    return start
