"""Keeping a Ctrl-C that Python would drop."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Raise again a Ctrl-C that lands in a finaliser or a garbage-collection callback.

    Python only prints what is raised there, and JAX has a callback that runs at every collection.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            # From a thread that is not waited for, or it would land in this hook.
            _thread.start_new_thread(_thread.interrupt_main, ())
        else:
            previous(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = previous
