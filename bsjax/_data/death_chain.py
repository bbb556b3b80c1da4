"""Where the failures of a progressive plan fall, on the scale of the cumulative hazard H.

With γᵢ units at risk, H runs a death chain with rates γᵢ whatever the law, and the i-th failure
has density γᵢ·Pᵢ(H). The textbook alternating sum for Pᵢ cancels badly, so the chain is carried
from node to node by uniformisation, in which every term is positive.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from bsjax._numerics.quadrature import hazard_nodes

_NEGLIGIBLE = 1e-22


def at_risk(removals: np.ndarray) -> np.ndarray:
    """γᵢ: the units on test just before each failure."""
    return np.cumsum(removals[::-1] + 1.0)[::-1]


def _advance(state: np.ndarray, rates: np.ndarray, length: float) -> np.ndarray:
    """The state probabilities after `length`, for decreasing rates."""
    jumps = rates[0] * length
    if jumps > 200:  # exp(-jumps) must not underflow.
        return _advance(_advance(state, rates, length / 2), rates, length / 2)
    leaving = rates / rates[0]
    weight = math.exp(-jumps)
    total = weight * state
    count = 0
    while count < jumps or weight > _NEGLIGIBLE:
        count += 1
        flow = state * leaving
        state = state - flow
        state[1:] += flow[:-1]
        weight *= jumps / count
        total += weight * state
    return total


def state_probabilities(rates: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
    """Pᵢ at each of the increasing nodes, until the test has surely ended."""
    state = np.zeros(len(rates))
    state[0], first = 1.0, 0
    for length in np.diff(nodes, prepend=0.0):
        state = np.append(np.zeros(first), _advance(state[first:], rates[first:], length))
        # Dropping the states that have emptied lowers the rate of uniformisation.
        alive = state > _NEGLIGIBLE
        if not alive.any():
            return
        first = int(np.argmax(alive))
        yield state


@functools.lru_cache(maxsize=256)
def plan_weights(removed: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes H, and the expected failures and withdrawals that each one stands for."""
    removals = np.array(removed, dtype=float)
    rates = at_risk(removals)
    nodes, widths = hazard_nodes(min(0.25, 0.6 / math.sqrt(len(removed))))
    failures, withdrawals = np.zeros((2, len(nodes)))
    for index, state in enumerate(state_probabilities(rates, nodes)):
        density = widths[index] * rates * state
        failures[index], withdrawals[index] = density.sum(), density @ removals
    return _padded(nodes, failures, withdrawals)


def complete_weights(units: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`plan_weights` with no removals, where the order of the failures does not matter."""
    nodes, widths = hazard_nodes()
    return _padded(nodes, units * widths * np.exp(-nodes), 0 * nodes)


def _padded(
    nodes: np.ndarray, failures: np.ndarray, withdrawals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop the nodes that do not count, and pad so that most plans share one shape."""
    kept = failures > 1e-20 * failures.sum()
    size = next(size for size in (512, 768, 2048, 8192, len(nodes)) if size >= kept.sum())
    extra = (0, size - kept.sum())
    padding = np.pad(nodes[kept], extra, constant_values=math.log(2))
    return padding, np.pad(failures[kept], extra), np.pad(withdrawals[kept], extra)
