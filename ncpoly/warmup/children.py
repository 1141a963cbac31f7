"""Processes that compile into the cache. Numba compiles under one lock, so threads would gain nothing.

They are plain interpreters, not multiprocessing's, which would run the caller's main script again.
"""

import gc
import itertools
import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba import config

from ncpoly.warmup.jobs import Job

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from ncpoly.warmup.children import serve; serve()"
_DONE = b"ncpoly: stored"


def _can_start() -> bool:
    """In a frozen or an embedding program, the executable is that program."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # What fails there is tried again by the caller, who then sees why.
        env={**os.environ, "NUMBA_CACHE_DIR": str(vars(config)["CACHE_DIR"]), "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        bufsize=0,
    )


def serve() -> None:
    """A child's whole life. Its input ends with its parent, so it outlives that by one kernel at most."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # The compiler's callbacks swallow a KeyboardInterrupt.
    gc.disable()
    for line in sys.stdin:
        name, variant = line.split()
        Job(name, int(variant)).load()
        os.write(sys.stdout.fileno(), _DONE + b"\n")
    os._exit(0)


def _feed(child: Any, jobs: Iterator[Job], report: Callable[[Job], object]) -> None:
    for job in jobs:
        try:
            child.stdin.write(f"{job.name} {job.variant}\n".encode())
        except OSError:
            return
        if not any(_DONE in line for line in child.stdout):
            return
        report(job)


def _taken_from(waiting: deque[list[Job]]) -> Iterator[Job]:
    with suppress(IndexError):
        while True:
            yield from waiting.popleft()


def share_out(families: list[list[Job]], processes: int, report: Callable[[Job], object], *, join_in: bool) -> None:
    """Each process takes the next family when it is free. With `join_in`, this one is among them, and goes first.

    The jobs of a child that fails, or cannot be started, are left undone.
    """
    waiting = deque(families)
    children = []
    with ExitStack() as stack:
        with suppress(OSError):
            for _ in range(min(processes, len(families)) - join_in if _can_start() else 0):
                children.append(stack.enter_context(_start()))
        threads = stack.enter_context(ThreadPoolExecutor(len(children) or 1))
        for child in children:
            stack.callback(child.kill)
        own = itertools.chain(waiting.popleft(), _taken_from(waiting)) if join_in and waiting else ()
        feeding = [threads.submit(_feed, child, _taken_from(waiting), report) for child in children]
        for job in own:
            job.load()
            report(job)
        for future in as_completed(feeding):
            future.result()
