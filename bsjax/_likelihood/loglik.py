"""The log-likelihood and its derivatives in the parameters of a law or model."""

import jax
import jax.numpy as jnp
from jax import lax

from bsjax._io.samples import as_sample
from bsjax._jax.arrays import xp
from bsjax._jax.kernel import kernel
from bsjax._jax.precision import Array, Tree, float64, tracing
from bsjax._laws import relative
from bsjax._laws.parametric import Parametric, check_model
from bsjax._likelihood.blocks import Block, Blocks, blocks_of
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.sums import Likelihood
from bsjax._numerics import small


def likelihood_at(dist: Parametric, blocks: Blocks) -> Likelihood:
    """Padding moves to the middle of its law: reverse mode would turn 0·inf into NaN."""
    if not tracing():
        return Likelihood.exact(dist._form, blocks)
    fixed = lax.stop_gradient(dist)

    def middle(predictors: Tree) -> Array:
        return fixed._law(predictors)._typical(jnp.array([0.4, 0.6]))

    def safe(block: Block) -> Block:
        times, counts, entry, predictors, _ = block.rows
        each = jax.vmap(middle, out_axes=1) if jax.tree.leaves(predictors) else middle
        ends = each(lax.stop_gradient(predictors))
        times = tuple(jnp.where(counts == 0, ends[i], t) for i, t in enumerate(times))
        entry = None if entry is None else jnp.where(counts == 0, 0.0, entry)
        return block._replace(rows=block.rows._replace(times=times, entry=entry))

    return Likelihood.exact(dist._form, {kind: safe(block) for kind, block in blocks.items()})


@kernel(stepwise=True)
def total(dist: Parametric, blocks: Blocks) -> Array:
    return likelihood_at(dist, blocks).value(dist)


@kernel(stepwise=True)
def derivatives(dist: Parametric, blocks: Blocks) -> tuple[Array, Array]:
    """The score and the observed information."""
    local = likelihood_at(dist, blocks).expansion(Frame.plain(dist))
    return in_parameters(dist, local.gradient), in_parameters(dist, local.curvature)


def in_parameters(dist: Parametric, slopes: small.Vector | small.Matrix) -> Array:
    """First or second derivatives in a plain frame, as an array of those in the parameters."""
    units, slopes = xp.array(relative.units(dist)), xp.array(slopes)
    return slopes / units if slopes.ndim == 1 else slopes / units[None] / units[:, None]


def _checked(dist: Parametric, sample: object) -> tuple[Parametric, Blocks]:
    check_model(dist)
    return dist, blocks_of(dist._form, as_sample(sample, dist._covariate_names()))


@float64
def loglik(dist: Parametric, sample: object) -> Array:
    """The log-likelihood of a sample, without the combinatorial constant of its plan.

    It sums, with the rows' counts, log f(t) over failures, log S(t) over right-censored rows,
    log F(t) over left-censored rows and log(F(upper) − F(lower)) over intervals (Meeker and
    Escobar, 1998, chapter 2). A unit that entered at age e also adds −log S(e). `dist` is a law,
    or a model that gives each unit its own.

    Example:
        >>> import bsjax as bs
        >>> print(f"{bs.loglik(bs.BirnbaumSaunders(0.5, 1.0), [0.5, 1.0, 2.0]):.4f}")
        -2.5596
    """
    return total(*_checked(dist, sample))


@float64
def score(dist: Parametric, sample: object) -> Array:
    """The gradient of `loglik` by autodiff, in the order of `dist.params`.

    Example:
        >>> import bsjax as bs
        >>> bs.score(bs.BirnbaumSaunders(0.5, 1.0), [0.5, 1.0, 4.0]).round(3)
        array([16.   ,  4.367])
    """
    return derivatives(*_checked(dist, sample))[0]


@float64
def observed_information(dist: Parametric, sample: object) -> Array:
    """Minus the Hessian of `loglik` by autodiff, in the order of `dist.params`.

    Example:
        >>> import bsjax as bs
        >>> bs.observed_information(bs.BirnbaumSaunders(0.5, 1.0), [0.5, 1.0, 4.0]).round(2)
        array([[120.  ,  18.  ],
               [ 18.  ,  21.23]])
    """
    return derivatives(*_checked(dist, sample))[1]
