"""What the tests and the doctests share."""

import functools
import gc
import os
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest

# Compilation dominates, so the workers and the programs that they start share what is compiled.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="bsjax-tests-", ignore_cleanup_errors=True)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
gc.set_threshold(100_000, 20, 100)
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("BSJAX_QUICK_COMPILE", "1")
# LLVM's optimiser costs the tests more than it saves. test_default_compiler.py runs with it.
_flags = ["--xla_backend_optimization_level=0", "--xla_cpu_parallel_codegen_split_count=1"]
if version("jaxlib").startswith("0.10."):  # Later releases of XLA lack this flag.
    _flags.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_flags))

# In these folders, an array that is silently broadcast to a higher rank is an error.
STRICT = ("tests/families", "tests/likelihood", "tests/release")
# These fit the bundled data. A process that has not traced a program pays about 40% of its cost
# even if another has compiled it, so they run in a row, which keeps them on one worker.
SHARING_PROGRAMS = (
    *STRICT,
    *("tests/regression", "tests/cli", "tests/test_manual.py", "tests/test_examples.py", "bsjax"),
    *("tests/test_results.py", "tests/inference", "tests/plot"),
)
_PROMOTION = "Following NumPy automatic rank promotion"
_ran_a_lenient_test = pytest.StashKey[bool]()


def _place_among(paths, item):
    """Which of these paths holds the test. It is past their end if none does."""
    inside = (item.path.is_relative_to(item.config.rootpath / path) for path in paths)
    return next((i for i, found in enumerate(inside) if found), len(paths))


def _is_strict(item):
    return _place_among(STRICT, item) < len(STRICT)


def pytest_collection_modifyitems(items):
    items.sort(key=functools.partial(_place_among, SHARING_PROGRAMS))
    for item in items:
        action = "error" if _is_strict(item) else "ignore"
        item.add_marker(pytest.mark.filterwarnings(f"{action}:{_PROMOTION}"))


def pytest_runtest_setup(item):
    import jax

    # JAX traces anew for each setting, so all tests share "warn". A strict test that follows
    # a lenient one might reuse a trace whose warning was ignored, so it takes "raise".
    lenient_before = item.config.stash.get(_ran_a_lenient_test, False)
    jax.config.update(
        "jax_numpy_rank_promotion", "raise" if _is_strict(item) and lenient_before else "warn"
    )
    item.config.stash[_ran_a_lenient_test] = lenient_before or not _is_strict(item)
    if item.get_closest_marker("exhaustive") and not os.environ.get("BSJAX_EXHAUSTIVE"):
        pytest.skip("slow to compile: set BSJAX_EXHAUSTIVE=1")


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Each loaded program takes memory maps, and XLA crashes at Linux's limit of 65,530."""
    import jax

    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def x64():
    """For a test that calls jit, vmap or grad itself."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A list that grows by one for each program that is compiled or loaded from the cache."""
    import jax

    seen = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
