"""The tables of a paper on competing risks under a progressive plan.

python examples/competing_risks_paper/run.py [REPLICATES] [text | markdown | latex]
"""

import sys
from pathlib import Path

import bsjax as bs


def load(**changes):
    return bs.Study.from_file(Path(__file__).with_name("study.toml"), **changes)


def tables(result, style="text"):
    layout = {"rows": ["scheme", "target"], "columns": ["method", "measure"]}
    measured = {row["measure"] for row in result.rows}
    pairs = [("bias", "rmse"), ("coverage", "mean_length")]
    return [
        result.journal_table(style, measure=list(pair), **layout)
        for pair in pairs
        if pair[0] in measured
    ]


if __name__ == "__main__":
    study = load(replicates=int(sys.argv[1])) if sys.argv[1:] else load()
    print(*tables(bs.run_study(study), *sys.argv[2:3]), sep="\n\n")
