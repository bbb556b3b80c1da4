"""What in the data speaks against a fit, in words for Python or for the command line."""

from collections.abc import Iterator, Mapping

from bsjax._data.cells import Resolution, as_recorded, crowding_at_the_end
from bsjax._data.sample import Sample
from bsjax._errors import warn_of_data
from bsjax._estimation.batches import BatchTest, batch_tests, pooled_batches
from bsjax._estimation.coarseness import MOST_BIAS, coarseness
from bsjax._estimation.result import Fit
from bsjax._jax.precision import is_traced, tracing
from bsjax._laws.parametric import Form

# An error of this share of the scatter takes a 95% interval to 93%.
_MOST_CROWDING = 0.4


def warn_of_doubts(fit: Fit, resolution: Resolution) -> None:
    if tracing() or is_traced(fit):
        return
    warn_of_rounding(fit.form, fit.sample, resolution)
    for doubt in batch_doubts(fit.form, batch_tests(fit, pooled_batches(fit))):
        warn_of_data(doubt)


def warn_of_rounding(form: Form, sample: Sample, resolution: Resolution = None) -> None:
    for doubt in () if tracing() else rounding_doubts(form, sample, resolution):
        warn_of_data(doubt)


def rounding_doubts(
    form: Form, sample: Sample, resolution: Resolution, command_line: bool = False
) -> Iterator[str]:
    """A `resolution` of 0 says that the times are exact, and is believed."""
    if resolution != 0 and crowding_at_the_end(as_recorded(sample)) > _MOST_CROWDING:
        yield (
            "the runouts share the rounded time of the last failures. If a failure ended the test, "
            "and not a clock, their own time is uncertain, and intervals fall short of their level "
            "even with a resolution. Then count those failures, and the runouts, as runouts half a "
            "step earlier."
        )
    if resolution is not None or (found := coarseness(form, sample)).bias <= MOST_BIAS:
        return
    step, digits = found.rounding.step, int(found.rounding.digits)
    how = f"{digits} significant digit{'s' * (digits > 1)}" if digits else f"steps of {step:.6g}"
    option, auto = ("--resolution ", "auto") if command_line else ("resolution=", "'auto'")
    value, where = auto if digits else f"{step:.6g}", "" if command_line else " (in fit or read)"
    yield (
        f"the failure times seem rounded to {how}, which is coarse beside their scatter. Taken as "
        "exact, they give biased estimates and intervals that fall short of their level. Give "
        f"{option}{value}{where} to take them as intervals, or {option}0 if they are exact."
    )


def verdict(name: str, test: BatchTest) -> str:
    where = f" at {test.condition}" if test.condition else ""
    found = f"differ{where}" if test.differ else "are not seen to differ"
    return f"the {test.batches} batches in {name!r} {found} (rank test, p = {test.pvalue:.2g})"


def batch_doubts(
    form: Form, tests: Mapping[str, BatchTest], command_line: bool = False
) -> Iterator[str]:
    for name, test in tests.items():
        if not test.differ:
            continue
        term = f"C({name})" if name.isidentifier() else f"C(`{name}`)"
        option = f"--formula '{term}'" if command_line else f"formula='{term}'"
        advice = f"Put {term} in the formula" if form._covariate_names() else f"Give {option}"
        if test.condition:
            advice = f"Fit those rows alone with {option}"
        yield (
            f"{verdict(name, test)}, but the fit pools them, so its bounds and basis values can be "
            "far too high. "
            f"{advice} to bound each batch: {test.weakest} seems the weakest. A bound for batches "
            "yet to be made needs a random-effects (ANOVA) method, which bsjax does not have."
        )
