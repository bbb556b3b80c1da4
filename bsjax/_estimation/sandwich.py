"""The covariance that does not need the model to be right (Huber, 1967; White, 1982)."""

from collections.abc import Sequence

from bsjax._jax.kernel import kernel
from bsjax._laws.parametric import Parametric
from bsjax._laws.relative import Free
from bsjax._likelihood.blocks import Blocks
from bsjax._likelihood.frame import Frame
from bsjax._likelihood.loglik import likelihood_at
from bsjax._likelihood.sums import Terms
from bsjax._numerics import small
from bsjax._numerics.small import Matrix, Quadratic


def _squared_score(local: Quadratic, each: Sequence[Quadratic]) -> Matrix:
    score = local.lifted(each).gradient
    return small.outer(score, score)


@kernel(static=1, stepwise=True)
def sandwich_root(free: Free, dist: Parametric, blocks: Blocks) -> Matrix:
    """R such that RᵀR is j⁻¹(Σ U·Uᵀ)j⁻¹, with a term for each unit."""
    frame, likelihood = Frame.of(dist, free, blocks), likelihood_at(dist, blocks)
    squares = likelihood.sum_of_lifted(frame, Terms.expanded, _squared_score)
    root = small.product(small.factor(squares).directions(), squares)
    inverse = small.factor(likelihood.expansion(frame).curvature).inverse()
    return frame.in_parameters(small.product(root, inverse))
