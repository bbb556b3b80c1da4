"""Other ways to draw and fit complete BS(0.5, 1) samples, for the speed table.

Each `fit_*` takes samples in rows, and returns alpha and beta in two columns.
"""

import functools
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats


def draw(n, replicates, seed=0):
    w = 0.25 * np.random.default_rng(seed).standard_normal((replicates, n))
    return (w + np.sqrt(1 + w * w)) ** 2


@functools.cache
def _c_program():
    folder = tempfile.TemporaryDirectory()
    source, program = Path(__file__).with_name("handwritten.c"), Path(folder.name, "handwritten")
    flags = ["-O3", "-march=native", "-ffast-math"]
    subprocess.run([shutil.which("gcc") or "cc", *flags, source, "-o", program, "-lm"], check=True)
    return folder, program


def run_c(n, replicates):
    """The yardstick's fits a second and its mean alpha."""
    printed = subprocess.check_output([_c_program()[1], str(n), str(replicates)])
    return tuple(map(float, printed.split()))


def fit_numpy(times):
    """Hand-derived Newton on the profile likelihood of beta, in blocks that stay in cache."""
    return np.concatenate(
        [_numpy_block(t.T.copy()) for t in np.array_split(times, -(-len(times) // 2048))]
    )


def _numpy_block(t):
    mean, inverse = t.mean(0), (1 / t).mean(0)
    beta = np.sqrt(mean / inverse)
    for _ in range(50):
        q = 1 / (t + beta)
        square, fall = mean / beta + beta * inverse - 2, mean / beta**2 - inverse
        slope = q.mean(0) - 0.5 / beta + fall / (2 * square)
        curve = (
            0.5 / beta**2 - (q * q).mean(0) - mean / (beta**3 * square) + fall**2 / (2 * square**2)
        )
        beta = beta - slope / curve
        if np.all(np.abs(slope / curve) < 1e-6 * beta):
            break
    return np.column_stack([np.sqrt(mean / beta + beta * inverse - 2), beta])


def fit_scipy(times):
    return np.array([stats.fatiguelife.fit(row, floc=0)[::2] for row in times])


def fit_surpyval(times):
    import surpyval

    return np.array([surpyval.BirnbaumSaunders.fit(row).params for row in times])


@jax.jit
@jax.vmap
def _bfgs(times):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import jaxopt

    def loss(logs):
        alpha, ratio = jnp.exp(logs[0]), jnp.sqrt(times / jnp.exp(logs[1]))
        return jnp.sum(
            0.5 * ((ratio - 1 / ratio) / alpha) ** 2 - jnp.log((ratio + 1 / ratio) / alpha)
        )

    start = jnp.stack([jnp.log(jnp.log(times).std()), jnp.log(times).mean()])
    return jnp.exp(jaxopt.BFGS(loss, tol=1e-6).run(start).params)


def fit_plain_jaxopt(times):
    """`vmap` of BFGS on the log-parameters, with nothing else done for speed."""
    with jax.enable_x64(True):
        return np.asarray(_bfgs(times))
