"""Counter-based uniform draws: each is a hash of the key and its position.

The hash is the SplitMix64 finaliser (Steele, Lea and Flood, 2014, with Stafford's constants). It
costs a fraction of JAX's Threefry, and takes and gives ordinary JAX keys.
"""

import math
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from bsjax._errors import DataError
from bsjax._jax.elementary import from_bits
from bsjax._jax.precision import Array, Numeric, is_traced

# An int, a JAX key, or the two words of an old-style JAX key.
Seed = int | np.integer | np.ndarray | jax.Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.float64(1).view(np.uint64)


def _mix(x: Array) -> Array:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def seed_words(seed: Seed) -> Numeric:
    """The two 32-bit words of a seed. An int n gives those of `jax.random.key(n)`."""
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool):
        return np.array(divmod(int(seed) % 2**64, 2**32), dtype=np.uint32)
    dtype, shape = getattr(seed, "dtype", np.dtype(object)), getattr(seed, "shape", None)
    if jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        words = jax.random.key_data(seed)
        return words if words.shape == (2,) else jax.random.bits(seed, (2,), np.uint32)
    if dtype == np.uint32 and shape == (2,):
        return seed
    if shape == () and jnp.issubdtype(dtype, np.integer):
        return (
            _split(cast(Array, seed).astype(np.uint64))
            if is_traced(seed)
            else seed_words(int(seed))
        )
    raise DataError(f"a seed must be an integer or one JAX key, not {seed!r}")


def _split(bits: Array) -> Array:
    return (bits >> np.array([32, 0], np.uint64)).astype(np.uint32)


def as_key(seed: Seed) -> Array:
    return jax.random.wrap_key_data(jnp.asarray(seed_words(seed)), impl="threefry2x32")


def _stream(seed: Seed) -> Array:
    high, low = jnp.asarray(seed_words(seed)).astype(np.uint64)
    return _mix(((high << np.uint64(32)) | low) + _GOLDEN)


def _hash(stream: Array, position: Array) -> Array:
    return _mix(stream ^ _mix((position + np.uint64(1)) * _GOLDEN))


def child_key(seed: Seed, index: Numeric) -> jax.Array:
    """The key numbered `index` under a seed: a cheap `jax.random.fold_in`."""
    return _child_key(seed_words(seed), index)


@jax.jit
def _child_key(words: Array, index: Array) -> Array:
    # Counting down from the top keeps keys apart from the seed's own uniform draws.
    position = ~jnp.asarray(index).astype(np.uint64) - np.uint64(1)
    return as_key(_split(_hash(_stream(words), position)))


def uniform_source(seed: Seed) -> Callable[[Array], Array]:
    """A function from `positions` to draws that are uniform, strictly between 0 and 1."""
    stream = _stream(seed)
    # Seed 0 would cancel against position 0, and so begin with the smallest possible draw.
    stream = jnp.where(stream == np.uint64(0xE220A8397B1DCDAF), ~stream, stream)

    def draw(position: Array) -> Array:
        one_to_two = from_bits((_hash(stream, position) >> np.uint64(12)) | _ONE_BITS)
        return one_to_two - (1 - 2.0**-53)

    return draw


def positions(shape: Sequence[int]) -> Array:
    return jnp.arange(math.prod(shape), dtype=np.uint64).reshape(shape)


def uniform(seed: Seed, shape: Sequence[int]) -> Array:
    return uniform_source(seed)(positions(shape))
