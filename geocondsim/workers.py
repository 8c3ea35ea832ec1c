"""Running tasks on local threads or on a Dask cluster, through one interface."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from geocondsim import threads
from geocondsim.errors import InputError
from geocondsim.option_names import flags_are_kept, keeping_flags

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Output = TypeVar("Output")

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 10


class _BlasLimit:
    """Holds BLAS to one thread for as long as anyone needs it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found.
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_LIMIT = _BlasLimit()


def single_blas() -> _BlasLimit:
    """A context in which BLAS uses one thread.

    Threads over tiles are faster than BLAS's own on small matrices, and results then do not depend on the core count.
    """
    return _LIMIT


@dataclass(frozen=True)
class Workers:
    """``threads`` local threads (all cores by default), or the Dask ``scheduler`` (an address or a client)."""

    threads: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads is {self.threads}. Give 1 or more, or leave it out to use every core.")

    @contextmanager
    def connected(self) -> Iterator["Workers"]:
        """The same workers, with an address turned into a client. All other work in the context keeps to `threads`."""
        with threads.limited(self.threads):
            if not isinstance(self.scheduler, str):
                yield self
                return
            with _connect(self.scheduler) as client:
                yield Workers(self.threads, client)

    @contextmanager
    def meanwhile(self, function: Callable[[], Output]) -> Iterator[Callable[[], Output]]:
        """Work that fills the idle cores while the context does its own. Call what is yielded for the result.

        It must write nothing and say nothing. It waits for that call if the number of threads was given, and on a
        cluster, where it might change an object just as that is being sent.
        """
        with single_blas():
            if self.threads or self.scheduler is not None or threads.available() < 2:
                yield function
                return
            pool = ThreadPoolExecutor(1)
            try:
                yield pool.submit(copy_context().run, function).result
            finally:
                pool.shutdown(wait=False)

    def map(
        self, function: Callable[[Shared, Item], Output], shared: Shared, items: Iterable[Item], *, most: int = 256
    ) -> Iterator[Output]:
        """``function(shared, item)`` for each item, in order, with few results (at ``most`` so many) in memory."""
        if self.scheduler is not None:
            address = isinstance(self.scheduler, str)
            with _connect(self.scheduler) if address else nullcontext(self.scheduler) as client:
                with warnings.catch_warnings():
                    # A task, unlike scattered data, is run again if the workers that hold its result die.
                    warnings.filterwarnings("ignore", "Sending large graph")
                    held = client.submit(_Held(shared), pure=False)
                flags = flags_are_kept()
                ahead = min(2 * sum(client.nthreads().values()) + 1, most)
                yield from _ordered(
                    lambda item: client.submit(_run, function, held, _Held(item), flags, pure=False), items, ahead
                )
            return
        count = self.threads or threads.available()
        if isinstance(items, Sequence) and len(items) == 1:
            # A lone task has all the threads to itself.
            with single_blas(), threads.limited(count):
                result = function(shared, items[0])
            yield result
            return
        with single_blas(), ThreadPoolExecutor(count) as pool:
            yield from _ordered(
                lambda item: pool.submit(threads.unshared, function, shared, item), items, min(2 * count, most)
            )


class _Held:
    """Keeps Dask from looking inside a value."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> "_Held":
        return self


def _run(function: Callable[[Any, Any], Any], shared: _Held, item: _Held, keep_flags: bool) -> Any:
    with single_blas(), keeping_flags() if keep_flags else nullcontext():
        return threads.unshared(function, shared.value, item.value)


def _ordered(submit: Callable[[Any], Any], items: Iterable[Any], ahead: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except Exception as error:  # The time-out's class differs between versions of Dask.
            raise InputError(f"The Dask scheduler has no workers. Start some with `dask worker {address}`.") from error
        yield client
