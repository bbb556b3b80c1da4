"""`bsjax fit --cause`: the system's answers, and what each cause adds to them."""

import argparse
import math
from collections.abc import Iterator
from functools import cached_property

from bsjax._cli import report
from bsjax._cli.analysis import Analysis
from bsjax._cli.data import Data
from bsjax._data.causes import is_masked
from bsjax._estimation.nonparametric import has_inexact_failures
from bsjax._report.causes import failures_by_label, may_be, with_others_censored
from bsjax._report.numbers import counted
from bsjax._report.tables import Table
from bsjax._results import Json
from bsjax._vocabulary import point_text


class CauseAnalysis(Analysis):
    def _usual_targets(self) -> list[str]:
        each = (name for cause in self.law._causes for name in self._targets_of(cause))
        return [*super()._usual_targets(), *(each if self.has_law else ())]

    def _targets_of(self, cause: str) -> tuple[str, str]:
        return f"incidence({cause})", f"{self.b_life} without {cause}"

    @cached_property
    def alone(self) -> dict[str, Analysis]:
        """Each cause's own fit, if the whole has no estimates and the likelihood separates."""
        sample = self.fit.sample
        if self.fit.converged or is_masked(sample) or has_inexact_failures(sample):
            return {}
        return {cause: self._alone(cause) for cause in self.law._causes}

    def _alone(self, cause: str) -> Analysis:
        prefix, sample = f"{cause}.", self.fit.sample
        formulas, fixed = (
            {name.removeprefix(prefix): x for name, x in given.items() if name.startswith(prefix)}
            for given in (self.formulas or {}, self.fixed)
        )
        changes = {
            "cause": None,
            "formula": [f"{name} ~ {terms}" for name, terms in formulas.items()],
            "at": self.args.at if formulas else [],
            "target": [],
            "predict": [],
            "predict_failures": [],
        }
        changes["target"] = [self.b_life] * (self.has_law or not formulas)
        own = Data(cause, with_others_censored(sample, may_be(cause, sample) * 1.0), [])
        family = self.args.families.get(cause, self.family)
        return Analysis(own, family, fixed, argparse.Namespace(**vars(self.args) | changes))

    @cached_property
    def causes(self) -> dict[str, Json]:
        counts = failures_by_label(self.fit.sample)

        def facts(cause: str) -> Json:
            own, prefix = self.alone.get(cause), f"{cause}."
            params = {
                name.removeprefix(prefix): x
                for name, x in self.fit.params.items()
                if name.startswith(prefix)
            }
            return {
                "family": self.args.families.get(cause, self.family),
                "failures": counts.get(cause, 0),
                "params": own.fit.params if own else params,
                "alone": own and {"status": own.fit.status, **own.answers()},
            }

        return {cause: facts(cause) for cause in self.law._causes}

    @property
    def masked(self) -> int:
        return int(self.fit.sample.failures) - sum(c["failures"] for c in self.causes.values())

    def own_sections(self) -> Iterator[report.Section]:
        places = range(len(self.points)) if self.points else [None]
        parts: list[str | Table] = []
        for place in places:
            parts += [] if place is None else [f"At {point_text(self.points[place], ' = ')}:"]
            parts.append(self._table(place))
        parts.append(
            "A share is of all failures, were every unit run until it failed. That, and a life "
            "without a cause, assume independent causes, which these data cannot test."
        )
        if self.masked:
            parts.append(
                f"The cause is masked or unknown for {counted(self.masked, 'failure')}, which "
                "is taken not to depend on the true cause."
            )
        yield report.Section("Causes", parts)
        for cause, own in self.alone.items():
            title = f"If {cause} were the only cause:"
            said = report.answers(own) or [f"There is no estimate: {own.message}"]
            yield report.Section("One cause", [title, *said])

    def _table(self, place: int | None) -> Table:
        rows = []
        for cause, facts in self.causes.items():
            keys = (self._key(target, place) for target in self._targets_of(cause))
            figures = (report.figure(self.estimates.get(key, math.nan), 4) for key in keys)
            params = report.parameters(facts["params"])
            rows.append([cause, facts["family"], params, str(facts["failures"]), *figures])
        header = ["cause", "family", "estimates", "failures", "share"]
        return Table([*header, f"{self.b_life.upper()} without it"], rows, labels=3)

    def to_dict(self) -> Json:
        return super().to_dict() | {"causes": self.causes, "masked": self.masked}
