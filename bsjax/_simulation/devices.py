"""The devices that replicates run on: those that the user chose in JAX, or else all."""

import contextlib
import contextvars
from collections.abc import Iterator

import jax

from bsjax._jax.precision import Array

# JAX's own settings belong to one thread. This one follows a copied context into others.
_chosen = contextvars.ContextVar[tuple[jax.Device, ...]]("devices", default=())


def _chosen_in_jax() -> tuple[jax.Device, ...]:
    mesh, default = jax.sharding.get_mesh(), jax.default_device.value
    if not mesh.empty:
        return tuple(mesh.local_devices)
    if isinstance(default, str):
        return tuple(jax.local_devices(backend=default))
    return () if default is None else (default,)


def mesh_holding(arrays: list[Array]) -> jax.sharding.Mesh | None:
    """An array on a mesh with explicit axes has it in its type, and ties a program to all of it."""
    meshes = (getattr(getattr(array, "sharding", None), "mesh", None) for array in arrays)
    return next((mesh for mesh in meshes if mesh is not None and mesh.explicit_axes), None)


@contextlib.contextmanager
def chosen_devices() -> Iterator[list[jax.Device]]:
    """Within it there is no mesh: each device runs whole replicates, by itself."""
    devices = _chosen.get() or _chosen_in_jax()
    if not devices:
        yield jax.local_devices()
        return
    token = _chosen.set(devices)
    try:
        with jax.set_mesh(None), jax.default_device(devices[0]):
            yield list(devices)
    finally:
        _chosen.reset(token)
