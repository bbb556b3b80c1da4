"""Fixed quadrature nodes, as NumPy constants."""

import functools

import numpy as np


@functools.lru_cache(maxsize=32)
def hazard_nodes(step: float = 0.25) -> tuple[np.ndarray, np.ndarray]:
    """Nodes H and weights for ∫ f(H) dH over the cumulative hazard of a lifetime.

    The trapezoid rule in log H converges geometrically. Nodes are `step` apart in log H, and crowd
    round the median, where a widely spread law changes fastest.
    """
    crowding, width = 0.55, 2e-3

    def position(y: np.ndarray) -> np.ndarray:
        return y + crowding * np.arcsinh(y / width)

    first, last = position(np.array([-50.0, 4.4]))
    targets = step * np.arange(np.floor(first / step), np.ceil(last / step))
    low, high = np.full_like(targets, -60.0), np.full_like(targets, 10.0)
    for _ in range(80):
        y = (low + high) / 2
        below = position(y) < targets
        low, high = np.where(below, y, low), np.where(below, high, y)
    nodes = np.log(2) * np.exp(y)
    return nodes, step * nodes / (1 + crowding / np.hypot(y, width))


def unit_nodes(step: float = 1 / 16) -> tuple[np.ndarray, np.ndarray]:
    """Tanh-sinh nodes and weights on (0, 1) (Takahasi and Mori, 1974)."""
    v = step * np.arange(-round(3.1 / step), round(3.1 / step) + 1)
    s = np.pi * np.sinh(v)
    return 1 / (1 + np.exp(-s)), step * np.pi * np.cosh(v) / (2 + 2 * np.cosh(s))


def half_line_nodes(step: float = 1 / 16) -> tuple[np.ndarray, np.ndarray]:
    """Exp-sinh nodes and weights on (0, ∞), for an integrand that decays on a scale of 1."""
    v = step * np.arange(-round(4 / step), round(5 / step) + 1)
    nodes = np.exp(np.pi / 2 * np.sinh(v))
    return nodes, step * np.pi / 2 * np.cosh(v) * nodes
