"""Run a function over the chunks of a range, on a thread pool that survives `fork`."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from numbers import Integral
from threading import Lock

from ncpoly.errors import InputError

Progress = bool | Callable[[int, int], object] | None
_MOST_THREADS = 256


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_THREADS, "ncpoly")  # Threads start only when they are needed.


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


def worker_count(workers: int | None) -> int:
    """None, or -1 as in SciPy, stands for the cores that the process may use."""
    if workers is not None and (not isinstance(workers, Integral) or (workers < 1 and workers != -1)):
        raise InputError(f"workers must be a positive whole number, not {workers!r}")
    if workers is None or workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(int(workers), _MOST_THREADS)


@contextmanager
def _reporter(progress: Progress, count: int) -> Iterator[Callable[[int], object]]:
    if callable(progress):
        yield lambda done: progress(done, count)
    elif progress:
        from tqdm.auto import tqdm

        with tqdm(total=count, unit_scale=True, leave=False) as bar:
            yield lambda done: bar.update(done - bar.n)
    else:
        yield lambda done: None


def run_chunks(
    work: Callable[[slice], object],
    count: int,
    workers: int | None = None,
    progress: Progress = False,
    *,
    least: int = 512,
    most: int = 65536,
    turns: int = 2,
) -> None:
    """Call work on slices that cover range(count), of `least` to `most` items each, and `turns` or more a thread.

    The calling thread works too, so Ctrl-C is noticed between chunks and calls may nest.
    """
    if 0 < count <= least and workers is None and not progress:
        work(slice(0, count))
        return
    threads = worker_count(workers)
    rounds = max(-(-count // (most * threads)), turns if threads > 1 else 1)
    size = max(-(-count // (rounds * threads)), least)
    starts = list(reversed(range(0, count, size)))
    lock, done = Lock(), 0

    def take_chunks(report: Callable[[int], object]) -> None:
        nonlocal done
        while True:
            with lock:
                if not starts:
                    return
                start = starts.pop()
            try:
                work(slice(start, min(start + size, count)))
                with lock:
                    done += min(size, count - start)
                    report(done)
            except BaseException:
                with lock:
                    starts.clear()
                raise

    with _reporter(progress, count) as report:
        helpers = [_pool.submit(take_chunks, report) for _ in range(min(threads, len(starts)) - 1)]
        take_chunks(report)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
