"""Monte Carlo over repeated life tests."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from bsjax._data.sample import Sample
from bsjax._data.scheme import Scheme, check_scheme
from bsjax._errors import DataError
from bsjax._jax.precision import Array, Tree, is_traced
from bsjax._laws.parametric import Parametric, check_model
from bsjax._likelihood.integrated import replicates_of
from bsjax._numerics.random import Seed, child_key, seed_words
from bsjax._simulation.engine import replicate

Statistic = Callable[[Array, Sample], Tree]


def simulate(
    statistic: Statistic,
    dist: Parametric,
    scheme: Scheme,
    replicates: int = 1000,
    seed: Seed = 0,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    first: int = 0,
) -> Tree:
    """Run a life test many times, and compute a statistic of each sample.

    The statistic is traced once, batched by `vmap` and run on every core or device. Replicate i
    depends on the seed and i alone. Memory is that of one batch a thread, and the results.

    Args:
        statistic: `statistic(key, sample)` returns any pytree. Its key is independent of the
            sample, for a nested bootstrap or other randomness.
        dist: the true law, or a model if the scheme is a `Design`.
        scheme: the test.
        replicates: how many times to run it.
        seed: an int or a JAX key.
        batch_size: replicates that are computed together. The default suits the device.
        executor: a `concurrent.futures.Executor` to run on. Processes must be spawned, not forked.
        progress: whether to show a bar. By default a long run in a terminal or notebook does.
        first: the number of the first replicate, to continue a run.

    Returns:
        The statistic's pytree, with a leading axis of replicates. A failed fit stays in it as NaN.

    Example:
        >>> import bsjax as bs
        >>> dist, plan = bs.BirnbaumSaunders(0.5, 1.0), bs.Complete(10)
        >>> estimates = bs.simulate(lambda key, s: bs.fit(s).params, dist, plan, 100_000)
        >>> print(f"{estimates['alpha'].mean():.2f}")
        0.46
    """
    if not callable(statistic):
        raise DataError(f"statistic must be a function of (key, sample), not {statistic!r:.60}")
    check_model(dist)
    check_scheme(scheme)

    def one(index: Array, inputs: tuple[Array, Tree, Scheme]) -> Tree:
        words, dist, scheme = inputs
        sample = scheme.sample(child_key(words, 2 * index), dist)
        with replicates_of(truth):
            return statistic(child_key(words, 2 * index + 1), sample)

    words, truth = seed_words(seed), (dist, scheme)
    return replicate(
        one,
        (words if is_traced(words) else np.asarray(words), dist, scheme),
        replicates,
        first=first,
        batch_size=batch_size,
        executor=executor,
        progress=progress,
    )
