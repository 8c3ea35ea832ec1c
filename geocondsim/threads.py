"""Sharing small pieces of one calculation among this process's threads.

The pieces depend on the problem alone, and their results come back in order, so the number of threads changes nothing.
Work that already runs on one of several threads is not shared out again.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

_allowed: ContextVar[int | None] = ContextVar("threads", default=None)


def available() -> int:
    """How many threads the caller may use: one for each core, unless they are `limited`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _allowed.get() or cores


@contextmanager
def limited(count: int | None) -> Iterator[None]:
    """A context with so many threads; with None, as many as before."""
    token = _allowed.set(count or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


def unshared(function: Callable[..., Output], *arguments: Any) -> Output:
    """Call a function that is to stay on the present thread."""
    with limited(1):
        return function(*arguments)


def each(
    function: Callable[[Item], Output], items: Iterable[Item], done: Callable[[], object] = lambda: None
) -> list[Output]:
    """``function(item)`` for each item, in order. ``done`` is called after each, on the caller's thread."""
    items = list(items)
    count = min(available(), len(items))
    results = []
    if count < 2:
        for item in items:
            results.append(function(item))
            done()
        return results
    pool = ThreadPoolExecutor(count)
    try:
        # The context carries the listeners of warnings, and NumPy's treatment of overflows.
        for future in [pool.submit(copy_context().run, unshared, function, item) for item in items]:
            results.append(future.result())
            done()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


class once(Generic[Output]):  # noqa: N801  It is used as a decorator.
    """A `functools.cached_property` that threads can share. One works it out, and any other waits for it.

    Up to Python 3.11 that property has one lock for all objects, so threads could not even work on different ones.
    """

    def __init__(self, function: Callable[[Any], Output]) -> None:
        self._function = function
        self._locks: dict[int, threading.Lock] = {}
        self.__doc__ = function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Output:
        if instance is None:
            return self  # type: ignore[return-value]
        name = self._function.__name__
        # The lock is not kept on the object, which may have to travel to another process.
        with self._locks.setdefault(id(instance), threading.Lock()):
            try:
                if name not in instance.__dict__:
                    instance.__dict__[name] = self._function(instance)
            finally:
                self._locks.pop(id(instance), None)
        return instance.__dict__[name]
