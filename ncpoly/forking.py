"""Keep a forked process from inheriting a lock that a thread of its parent holds."""

import os
from typing import Any, TypeVar

AnyLock = TypeVar("AnyLock", bound=Any)


def fork_safe(lock: AnyLock) -> AnyLock:
    """Make `fork` wait for the lock. It takes those that were registered last first."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock
