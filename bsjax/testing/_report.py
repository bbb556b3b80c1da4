"""Running checks, and saying what they found."""

import dataclasses
from collections.abc import Callable, Iterable

import jax
import numpy as np

from bsjax._jax.precision import Array, Numeric, untraced
from bsjax._results import Json, Result, Tabular

# A check returns nothing, or what is wrong.
Check = Callable[[], str | None]

# A correct estimate is this many standard errors out once in millions of tries.
SIGNIFICANT = 5.5


class ConformanceError(AssertionError):
    """A family or scheme breaks its contract. The message lists every check that failed."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """What a battery found. It is true if every check passed.

    Attributes:
        subject: what was checked.
        findings: for each check that ran, None if it passed and otherwise what is wrong.
    """

    subject: str
    findings: dict[str, str | None]

    @property
    def failures(self) -> dict[str, str]:
        """The findings of the checks that failed."""
        return {name: finding for name, finding in self.findings.items() if finding}

    def __bool__(self) -> bool:
        return not self.failures

    def to_dict(self) -> Json:
        return {"subject": self.subject, "passed": bool(self), "findings": dict(self.findings)}

    def _records(self) -> Tabular:
        return [{"check": name, "finding": finding} for name, finding in self.findings.items()]

    def __str__(self) -> str:
        if self:
            return f"{self.subject} passes: {', '.join(self.findings)}"
        lines = [f"- {name}: {finding}" for name, finding in self.failures.items()]
        return "\n".join([f"{self.subject} fails {len(lines)} of its checks:", *lines])


def run(subject: object, first: dict[str, Check], rest: dict[str, Check], throw: bool) -> Report:
    """The `rest` depend on the `first`, and are left out once one of those fails."""
    findings: dict[str, str | None] = {}
    for name, check in (first | rest).items():
        findings[name] = _attempt(check)
        if findings[name] and name in first:
            break
    report = Report(repr(subject), findings)
    if throw and not report:
        raise ConformanceError(str(report))
    return report


def _attempt(check: Check) -> str | None:
    try:
        with untraced(), np.errstate(all="ignore"):
            return check()
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        return (
            f"it cannot be traced by jit and vmap ({_first_line(error)}). Use jax.numpy for NumPy "
            "and math, and jnp.where or a count of zero in place of `if` and boolean indexing"
        )
    except Exception as error:  # Whatever the user's code raises is a finding.
        return f"it raised {_first_line(error)}"


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"


def first_mismatch(found: Array, wanted: Numeric, tolerance: Array) -> tuple[int, ...] | None:
    """Where two arrays differ most, if that is by more than the tolerance. NaN differs."""
    excess = np.nan_to_num(np.abs(found - wanted) / tolerance, nan=np.inf)
    excess = np.where(found == wanted, 0.0, excess)
    return np.unravel_index(excess.argmax(), excess.shape) if excess.max() > 1 else None  # type: ignore[return-value]


def entry(names: Iterable[str], place: tuple[int, ...]) -> str:
    return ", ".join(list(names)[i] for i in place)
