import jax.numpy as jnp
import numpy as np
import pytest


def test_the_core_is_tested_under_strict_rank_promotion():
    with pytest.raises((UserWarning, ValueError), match="rank_promotion"):
        jnp.add(np.ones((2, 3)), np.ones(3))
