"""The best times at which to change the stress of a step test."""

import itertools
from collections.abc import Mapping

import numpy as np

from bsjax._data import groups
from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme
from bsjax._errors import DataError
from bsjax._jax.precision import float64
from bsjax._laws.histories import Histories, Steps, alike
from bsjax._laws.parametric import Parametric
from bsjax._likelihood import cumulants
from bsjax._likelihood.integrated import Quantity, of_law
from bsjax._numerics.random import Seed
from bsjax._planning.stress_information import Information, laws_at
from bsjax._planning.stress_search import SINGULAR_LOSS, polished


class _UnderSteps(Scheme):
    """A `Design` of one group whose histories are data, so that new changes compile nothing."""

    scheme: Scheme
    histories: dict[str, Histories]

    _takes_models = _varies = True

    @property
    def simulated_expectations(self) -> bool:
        return is_simulated(self.scheme)

    @property
    def _follows_knots(self) -> bool:  # type: ignore[override]
        return self.scheme._follows_knots

    def _groups(self) -> list[groups.Groups]:
        return [groups.Groups(self.scheme, False, dict(self.histories), 1, joint=True)]

    def sample(self, key: Seed, dist: Parametric) -> Sample:
        return groups.draw(key, dist, self._groups(), [np.arange(1)])

    def quadrature(self, dist: Parametric) -> Sample:
        return groups.quadrature(dist, self._groups(), [np.arange(1)])


def is_simulated(scheme: Scheme) -> bool:
    """Whether its expectations are, once the density jumps at a change."""
    return scheme.simulated_expectations or not scheme._follows_knots


def checked_steps(stress: Mapping[str, object]) -> list[Steps]:
    """Those of every stress, or none."""
    steps = [history for history in stress.values() if isinstance(history, Steps)]
    for history in steps:
        if not 0 < len(history.changes) == len(history.levels) - 1:
            raise DataError(
                f"a step test needs two levels or more, and one change fewer, not {history}: the "
                "scheme says when the last step ends"
            )
        if len(steps) < len(stress) or not np.array_equal(history.changes, steps[0].changes):
            raise DataError(
                f"in a step test {' and '.join(stress)} must both be Steps, with the same changes: "
                "repeat a level where one stays as it is"
            )
    return steps


def _schedule(durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which steps take place, and the changes between those. The last has no duration given."""
    times = np.concatenate([[0.0], np.cumsum(durations), [np.inf]])
    used = times[1:] > times[:-1]
    return used, times[:-1][used][1:]


def _variance(information: Information, durations: np.ndarray) -> float:
    """With one run of the scheme."""
    (used, changes), histories = _schedule(durations), {}
    for name, levels in information.named(information.testable).items():
        column = Steps(levels[used], changes)._column()
        histories[name] = alike([column], len(levels))[0].broadcast_to((1,))
    test = _UnderSteps(information.scheme, histories)
    wanted = Quantity(cumulants.information, tuple(information.free), array=True)
    matrix = (
        information.basis.T
        @ np.asarray(of_law(wanted, information.model, test))
        @ information.basis
    )
    return information.variance(matrix[None], np.ones(1)) if np.isfinite(matrix).all() else np.inf


@float64
def optimum(information: Information, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Which steps are worth taking, the changes between them, and the variance with one run.

    A step's duration is searched as a place from 0, for none, to 1, for ever. The guess is at 1/2.
    """
    levels, is_noisy = information.named(information.testable), is_simulated(information.scheme)
    laws_at(information.model, {name: Steps(column, guess) for name, column in levels.items()})

    def durations(places: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.diff(guess, prepend=0.0) * (places / (1 - places)) ** 2

    def loss(places: np.ndarray) -> float:
        return min(np.log(_variance(information, durations(places))), SINGULAR_LOSS)

    # The loss is flat once a change is past the end, and may dip at every inspection. So all the
    # durations are scanned together, and then each alone.
    best, nodes = np.full(len(guess), 0.5), np.linspace(0, 1, 21 if is_noisy else 201)
    alone = list(np.eye(len(guess), dtype=bool)) if len(guess) > 1 else []
    for moved in (np.ones(len(guess), bool), *alone):
        best = min([best, *(np.where(moved, node, best) for node in nodes)], key=loss)
    if loss(best) >= SINGULAR_LOSS:
        raise DataError(
            f"no changes near {guess.tolist()} let steps with {information.region} estimate the "
            "model: test for longer, give harsher levels, or guess times within the test"
        )
    best = polished(loss, best, is_noisy)
    # A step is left out if it is as good to skip it, or never to leave the one before.
    enough = loss(best) + (information.scheme.expectation_accuracy if is_noisy else 1e-9)
    for step, end in itertools.product(range(len(guess)), (0.0, 1.0)):
        shorter = np.where(np.arange(len(guess)) == step, end, best)
        best = shorter if loss(shorter) <= enough else best
    return *_schedule(durations(best)), _variance(information, durations(best))
