"""How the time and memory of reading and fitting a file grow with its rows.

    python benchmarks/rows.py [--rows 10000 100000 1000000] [--kinds plain locale interval xlsx]

Each measurement runs in a fresh process. Memory is the growth of its peak resident size (Unix),
and includes what compiling the fit takes.
The fit is timed on its second call, so that compilation, which hardly depends on size, is left out.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ALPHA, BETA, STOP = 0.5, 2000.0, 3000.0
KINDS = ("plain", "locale", "interval", "xlsx")


def write_file(kind, rows, path):
    half = ALPHA * np.random.default_rng(rows).standard_normal(rows) / 2
    lives = BETA * (half + np.sqrt(half**2 + 1)) ** 2
    units = zip(np.minimum(lives, STOP).tolist(), (lives <= STOP).tolist(), strict=True)
    if kind == "xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [("time", "event"), *units]:
            sheet.append(row)
        book.save(path)
        return
    if kind == "plain":
        lines = ["time,event", *(f"{life:.4f},{failed:d}" for life, failed in units)]
    elif kind == "locale":
        swap = str.maketrans(".,", ",.")
        lines = ["Tempo (h);Situação"]
        lines += [f'"{life:,.4f}";{"SF"[failed]}'.translate(swap) for life, failed in units]
    else:
        lines = ["lower,upper", *(f"{low:.0f},{low + 50:.0f}" for low in lives // 50 * 50)]
    path.write_text("\n".join(lines), encoding="utf-16" if kind == "locale" else "utf-8")


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(path):
    import bsjax as bs

    bs.fit(bs.read([1, 2, "3+"]), solver="newton")  # imports and the backend's start
    before, start = peak_megabytes(), time.perf_counter()
    sample = bs.read(path)
    read_seconds = time.perf_counter() - start
    bs.fit(sample, solver="newton")
    start = time.perf_counter()
    fit = bs.fit(sample, solver="newton")
    fit_seconds = time.perf_counter() - start
    for name, truth in (("alpha", ALPHA), ("beta", BETA)):
        if abs(fit.params[name] - truth) > 5 * fit.se[name]:
            sys.exit(f"{path}: {name} is {fit.params[name]}, far from the true {truth}")
    print(json.dumps([read_seconds, fit_seconds, peak_megabytes() - before]))


def in_new_process(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS[:3])
    parser.add_argument("--write", help=argparse.SUPPRESS)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.write:
        return write_file(args.kinds[0], args.rows[0], Path(args.write))
    if args.measure:
        return measure(args.measure)
    print("| file | rows | read, s | fit, s | memory, MB | time ratio | memory ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lives"
        for kind in args.kinds:
            last = None
            for rows in args.rows:
                # A child starts with its parent's peak size, so the parent must stay small.
                in_new_process("--write", path, "--kinds", kind, "--rows", rows)
                read, fit, memory = json.loads(in_new_process("--measure", path))
                ratios = " | "
                if last:
                    ratios = f"{(read + fit) / last[0]:.1f} | {memory / max(last[1], 1):.1f}"
                print(f"| {kind} | {rows:,} | {read:.2f} | {fit:.3f} | {memory:.0f} | {ratios} |")
                last = read + fit, memory


if __name__ == "__main__":
    main()
