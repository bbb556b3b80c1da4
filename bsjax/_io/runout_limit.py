"""`runout=`: the life at which the test of a unit was stopped."""

from typing import TYPE_CHECKING

import numpy as np

from bsjax._io.options import Options
from bsjax._io.table import Choice, Table

if TYPE_CHECKING:
    from bsjax._io.records import Records

# A machine may pass the count at which it was told to stop, but not by this much.
_WELL_BEYOND = 1.1


def stop_at_limit(
    table: Table,
    options: Options,
    choice: Choice,
    values: dict[str, np.ndarray],
    records: "Records",
) -> None:
    """Make runouts of the lives that reach the limit. A stated failure is never overruled."""
    if (limit := options.runout) is None:
        return
    option = options.spell("runout", float(limit))
    held = np.True_ if records.counts is None else records.counts > 0
    reached = (records.lower >= limit) & np.isfinite(records.upper) & held
    if not records.failures_assumed or choice.cause is not None:
        role = "time" if "time" in values else "lower"
        rows = np.arange(len(reached)) if records.rows is None else records.rows
        wrong = np.isin(np.arange(len(table.lines)), rows[reached])
        if "runout_time" in values:  # Two lists side by side have more records than rows.
            wrong = np.isin(values[role], records.lower[reached])
        problem = f"is given as a failure, but {option} makes it a runout. Correct one of the two."
        table.refuse(choice.roles[role], wrong, problem)
        return
    records.upper = np.where(reached, np.inf, records.upper)
    records.runout_signs.append(f"lives of {limit:,.12g} or more")
    longest = np.where(held, records.lower, 0).max()
    if longest < limit:
        table.doubts.append(
            f"{table.source}: no life reaches {option}, so all were taken as failures. The longest "
            f"is {longest:,.12g}: check that the limit is in the same unit."
        )
    elif longest > _WELL_BEYOND * limit:
        table.doubts.append(
            f"{table.source}: lives of up to {longest:,.12g} lie well beyond {option}, and were "
            "taken as runouts at their own times. If any of them failed, add a status column."
        )
