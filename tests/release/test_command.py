"""The command keeps its flags, JSON, CSV and exit statuses."""

import contextlib
import io
import json
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import jax  # noqa: F401  (once JAX is loaded the command leaves the user's cache alone)
import pytest

from bsjax._cli import main
from tests.release.recording import LAST_DIGITS, SEARCHED, Cases
from tests.release.releases import RELEASES, V0_1, V0_2
from tests.release.tables import csv_cells

CASES = Cases("command", V0_1)
FILES = {
    "lives.csv": "cycles,status\n41,F\n55,F\n55,S\n72,F\n80,S\n96,F\n110,F\n131,F\n150,S\n150,S\n",
    "stopped.csv": "time,event,count\n52,1,1\n70,1,1\n98,1,2\n120,1,1\n120,0,5\n",
    "odd.txt": "Rig 4\nid;a;b\n1;41,5;x\n2;55,0;x\n3;72,25;o\n4;96,0;x\n5;110,5;x\nend\n",
    "late.csv": "lot,since,time,event\nA,1,4,1\nA,2,9,1\nA,0,6,0\nb,3,8,1\nb,1,12,0\n",
    "passed.csv": "hours,status\n" + "1000,S\n" * 12,
    "negative.csv": "time\n4\n-1\n7\n",
    "wrong.toml": "replicates = 10\nestimators = ['mlee']\n",
}


@contextlib.contextmanager
def among_files():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        shutil.copy(Path(__file__).with_name("study.toml"), folder)
        yield


def run(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        return main(shlex.split(line)), out.getvalue(), err.getvalue()


def without_prose(value, key=None):
    """Sentences may be reworded and the version moves on, so only their types are kept."""
    if key in ("bsjax", "message", "notes", "runouts", "warnings"):
        return type(value).__name__
    if key == "unavailable":
        return sorted(value)
    if isinstance(value, dict):
        return {key: without_prose(item, key) for key, item in value.items()}
    return value


def printed_json(line):
    with among_files():
        status, out, _ = run(f"{line} --json")
    return {"exit": status, "json": without_prose(json.loads(out))}


def printed_csv(line):
    status, out, _ = run(line)
    return {"exit": status, "csv": csv_cells(out)}


def outcome(line):
    with among_files():
        status, out, err = run(line)
    return {"exit": status, "prints": bool(out), "complains": err.startswith("bsjax: ")}


def written_study():
    with among_files():
        status, out, _ = run("study study.toml --out out --replicates 50 --quiet")
        files = {path.name: True for path in sorted(Path("out").iterdir())}
        return {
            "exit": status,
            "out": out,
            "files": files,
            "csv": csv_cells(Path("out/summary.csv").read_text())[:40],
        }


def flags(command):
    """Whether each flag takes a value."""
    usage = run(f"{command} --help")[1].split("\n\n")[0]
    return {flag: bool(value) for flag, value in re.findall(r"(--[a-z-]+)(\s+[A-Z{])?", usage)}


for command in ("", "fit", "compare", "study", "datasets"):
    CASES.add(f"flags of bsjax {command}".strip(), flags, command, releases=RELEASES)
for line in (
    "fit insulating_fluid --correction cox-snell --method rstar",
    "fit lives.csv --correction jackknife --method profile",
    "fit stopped.csv --scheme type-ii --correction ng --method wald --level 90%",
    "fit bearings --correction bootstrap --method percentile --gof --replicates 199 --seed 3",
    "fit bearings --fix beta=200 --correction none --method none",
    "fit insulating_fluid --family weibull --correction none --method log-wald",
    "fit odd.txt --skip 1 --skip-footer 1 --delimiter ; --decimal , --time a --event b "
    "--failure-code x --suspension-code o --ignore id --correction none --method none",
    "fit no_finite_mle --correction none --method none",
    "compare insulating_fluid",
    "compare no_finite_mle --family birnbaum-saunders --family weibull",
):
    searched = "rstar" in line or "profile" in line
    CASES.add(line, printed_json, line, rtol=SEARCHED if searched else LAST_DIGITS)
for line in (
    "fit bearings --target R90C90 --target B-basis --target 'sf(150)' --side lower --method rstar",
    "fit bearings --method none --predict --predict 1/10 --gof --replicates 199 --seed 3",
    "fit locomotive_controls --method none --predict-failures 200 --replicates 199 --seed 3",
    "fit motorette --formula 'arrhenius(celsius)' --at celsius=130 --at celsius=180 --method wald",
    "fit late.csv --family weibull --fix shape=1 --formula lot --entry since --at lot=b "
    "--target mean --method none --correction none",
    "fit passed.csv --family weibull --fix shape=2 --side lower",
    "compare motorette --formula 'arrhenius(celsius)' --at celsius=130 --method log-wald",
):
    searched = "rstar" in line or "--predict" in line or "passed" in line
    CASES.add(line, printed_json, line, rtol=SEARCHED if searched else LAST_DIGITS, releases=[V0_2])
for name in ("bearings", "insulating_fluid", "turbine_cracks"):
    CASES.add(f"datasets {name} --csv", printed_csv, f"datasets {name} --csv")
for line in (
    *("--version", "datasets", "datasets bearings", "datasets nothing", "nothing", "fit"),
    *("fit missing.csv", "fit negative.csv", "fit bearings --level 2", "fit bearings --fix x=1"),
    "fit bearings --correction none --method none",
    "fit no_finite_mle --correction none --method none",
    "fit stopped.csv --scheme type-i:stop=100",
    "compare no_finite_mle --family birnbaum-saunders",
    *("study study.toml --check", "study wrong.toml --check", "study study.toml --quiet"),
):
    CASES.add(f"exit of {line}", outcome, line)
CASES.add("study", written_study)


@pytest.mark.parametrize("name", CASES.names)
def test_as_released(name):
    CASES.check(name)
