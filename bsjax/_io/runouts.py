"""What, in a table, was taken to mean that a unit had not failed."""

import numpy as np

from bsjax._io.table import Choice, Table, as_text, shown

_MOST_CODES = 5


def runout_signs(table: Table, choice: Choice, marks: np.ndarray, running: np.ndarray) -> list[str]:
    """`running` lists the rows that hold runouts."""
    for role in ("removed", "suspensions"):
        if role in choice.roles:
            return [f"the counts in {table.label(choice.roles[role])}"]
    if "runout_time" in choice.roles:
        return [f"the lives in {table.label(choice.roles['runout_time'])}"]
    if "upper" in choice.roles:
        return [f"an open end in {table.label(choice.roles['upper'])}"]
    signs = ["a mark on the time"] if (marks == 1).any() else []
    for column in choice.statuses if len(running) else ():
        cells = dict.fromkeys(table.columns[column][row] for row in running)
        codes = [shown(as_text(cell)) if as_text(cell) else "a blank" for cell in cells]
        listed = " or ".join(codes[:_MOST_CODES]) + " and others" * (len(codes) > _MOST_CODES)
        signs.append(f"{listed} in {table.label(column)}")
    return signs
