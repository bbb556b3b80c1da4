"""Sending tasks to an executor or a Dask client, and what to say when its workers are gone."""

import contextlib
import contextvars
import copyreg
import io
import pickle
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

import cloudpickle
import jax

from bsjax._errors import warn_caller

if TYPE_CHECKING:
    from distributed import Client


Label = TypeVar("Label")
Output = TypeVar("Output")

# Waiting in short spells lets Ctrl-C through.
_SPELL_SECONDS = 0.1
_CHECK_SECONDS = 2
# Tasks that Dask holds at once, for each thread and besides. It is slow to cancel a long queue.
_TASKS_A_THREAD, _SPARE_TASKS = 4, 32
_NO_SCHEDULER = "the Dask scheduler has closed, or cannot be reached"


class _Pickler(cloudpickle.Pickler):
    """Plain pickle, which process pools use, refuses a lambda."""

    def reducer_override(self, value: object) -> object:
        if isinstance(value, jax.Array):
            return _load, (True, pickle.dumps(value))
        if isinstance(value, type) and type(value) in copyreg.dispatch_table:
            return NotImplemented  # Its metaclass says how.
        return super().reducer_override(value)


def _load(x64: bool, content: bytes) -> object:
    # Without x64, JAX narrows each array that it unpickles to 32 bits.
    with jax.enable_x64(x64):
        return pickle.loads(content)


def pack(value: object) -> bytes:
    """A module that the worker has yet to import will make its arrays as it did here."""
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return pickle.dumps((jax.enable_x64.get_global(), content.getvalue()))


def unpack(parcel: bytes) -> Any:
    return _load(*pickle.loads(parcel))


class Workers(Generic[Label, Output]):
    """Leaving its context cancels what is unfinished. `advice` ends the message of a loss."""

    def __init__(self, executor: "Executor | Client", advice: str = "") -> None:
        self.client = cast("Client", executor) if hasattr(executor, "get_executor") else None
        self.executor: Executor = self.client.get_executor(pure=False) if self.client else executor
        self.advice = advice
        self.running: dict[Future[Output], Label] = {}
        # Not `futures.wait`: a Ctrl-C inside it can leave futures locked, and Dask then hangs.
        self._ended: queue.SimpleQueue[Future[Output]] = queue.SimpleQueue()
        self._checked, self._threads, self._has_warned = time.monotonic(), 0, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.client is None:
            for task in self.running:
                task.cancel()
        elif not self._is_cut_off:
            self.executor.shutdown(wait=False)  # It cancels its own tasks, in one message.

    @property
    def are_busy(self) -> bool:
        """Whether another task had better wait."""
        most = _TASKS_A_THREAD * self._threads + _SPARE_TASKS
        return self.client is not None and len(self.running) >= most

    @property
    def _is_cut_off(self) -> bool:
        return self.client is not None and self.client.status != "running"

    def submit(self, label: Label, function: Callable[..., Output], *arguments: object) -> None:
        if isinstance(self.executor, ThreadPoolExecutor):  # They share the caller's devices.
            function, arguments = contextvars.copy_context().run, (function, *arguments)
        with self._explaining_losses():
            task = self.executor.submit(function, *arguments)
        self.running[task] = label
        task.add_done_callback(self._ended.put)

    def finished(self, wait: bool = True) -> Iterator[tuple[Label, Output]]:
        """The tasks that have ended, if any. A failure is raised after the successes."""
        ended: list[Future[Output]] = []
        with contextlib.suppress(queue.Empty):
            while True:
                ended.append(self._ended.get(wait and not ended, _SPELL_SECONDS))
        for task in sorted(ended, key=lambda task: task.cancelled() or bool(task.exception())):
            if task.cancelled():
                raise self._lost(_NO_SCHEDULER if self._is_cut_off else "a task was cancelled")
            with self._explaining_losses():
                output = task.result()
            yield self.running.pop(task), output
        if self.client and time.monotonic() > self._checked + _CHECK_SECONDS:
            self._check_cluster(self.client)

    def _check_cluster(self, client: "Client") -> None:
        if self._is_cut_off:
            raise self._lost(_NO_SCHEDULER)
        try:
            self._checked, self._threads = time.monotonic(), sum(client.nthreads().values())
        except OSError as error:
            raise self._lost(_NO_SCHEDULER) from error
        if self.running and not self._threads and not self._has_warned:
            self._has_warned = True
            message = f"the Dask cluster at {client.scheduler.address} has no workers."
            warn_caller(f"{message} Waiting for one to join.", RuntimeWarning)

    @contextlib.contextmanager
    def _explaining_losses(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = "a worker died, perhaps for want of memory"
            if isinstance(error, BrokenExecutor):
                raise self._lost(cause, type(error)) from error
            if type(error).__name__ == "KilledWorker":
                raise self._lost(f"{cause}, each time that Dask tried one task") from error
            if self._is_cut_off:
                raise self._lost(_NO_SCHEDULER) from error
            raise

    def _lost(self, cause: str, kind: type[BrokenExecutor] = BrokenExecutor) -> BrokenExecutor:
        return kind(f"{cause}. {self.advice}".strip())
