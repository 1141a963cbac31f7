"""What a long kernel calls every so often, so that Ctrl-C and a failed batch can stop it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_thread = threading.local()


class Abandoned(BaseException):
    """Ends work whose result is no longer wanted. The caller sees the failure that caused it, and never this."""


@contextmanager
def abandoning(when: Callable[[], bool]) -> Iterator[None]:
    """Kernels on this thread stop once the condition holds."""
    before = getattr(_thread, "is_abandoned", None)
    _thread.is_abandoned = when
    try:
        yield
    finally:
        _thread.is_abandoned = before


def poll() -> None:
    """Running any Python code at all lets the main thread handle its signals."""
    is_abandoned = getattr(_thread, "is_abandoned", None)
    if is_abandoned and is_abandoned():
        raise Abandoned
