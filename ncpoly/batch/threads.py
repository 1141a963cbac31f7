"""Run a function over the chunks of a range, on a thread pool that survives `fork`."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from queue import SimpleQueue
from threading import Condition, Semaphore, Thread

from ncpoly.batch.cores import default_threads
from ncpoly.errors import InputError
from ncpoly.interrupts import abandoning

Progress = bool | Callable[[int, int], object] | None
_MOST_THREADS = 256


class _Pool:
    """Threads that start when they are needed. concurrent.futures would refuse work once the main script has ended."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._idle = Semaphore(0)
        self._room = Semaphore(_MOST_THREADS)

    def offer(self, job: Callable[[], None]) -> None:
        """Run a job on another thread, if one can be had."""
        if not self._idle.acquire(blocking=False):
            if not self._room.acquire(blocking=False):
                return
            try:
                Thread(target=self._serve, name="ncpoly", daemon=True).start()
            except RuntimeError:  # The interpreter is shutting down, or the system has no thread to give.
                self._room.release()
                return
        self._jobs.put(job)

    def _serve(self) -> None:
        while True:
            self._jobs.get()()
            self._idle.release()


def _new_pool() -> None:
    global _pool
    _pool = _Pool()


_pool: _Pool
_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


def worker_count(workers: int | None) -> int:
    """None, or -1 as in SciPy, stands for the default."""
    if workers is not None and (not isinstance(workers, Integral) or (workers < 1 and workers != -1)):
        raise InputError(f"workers must be a positive whole number, not {workers!r}")
    if workers is None or workers == -1:
        return default_threads()
    return min(int(workers), _MOST_THREADS)


@contextmanager
def reporter(progress: Progress, count: int, unit: str = "") -> Iterator[Callable[[int], object]]:
    if callable(progress):
        yield lambda done: progress(done, count)
    elif progress:
        from tqdm.auto import tqdm

        with tqdm(total=count, unit=unit or "it", unit_scale=not unit, leave=False) as bar:
            yield lambda done: bar.update(done - bar.n)
    else:
        yield lambda done: None


class _Batch:
    """Chunks that any thread may take. The first failure stops the rest."""

    def __init__(self, work: Callable[[slice], object], chunks: list[slice], report: Callable[[int], object]) -> None:
        self._work = work
        self._waiting = chunks[::-1]
        self._report = report
        self._changed = Condition()
        self._helpers = 0
        self._done = 0
        self.failure: BaseException | None = None

    def take_chunks(self) -> None:
        while True:
            with self._changed:
                if not self._waiting:
                    return
                chunk = self._waiting.pop()
            self._work(chunk)
            with self._changed:
                self._done += chunk.stop - chunk.start
                if self.failure is None:
                    self._report(self._done)

    def help(self) -> None:
        with self._changed:
            self._helpers += 1
        try:
            with abandoning(lambda: self.failure is not None):
                self.take_chunks()
        except BaseException as error:
            self.stop(error)
        with self._changed:
            self._helpers -= 1
            self._changed.notify()

    def stop(self, error: BaseException) -> None:
        with self._changed:
            self._waiting.clear()
            self.failure = self.failure or error

    def wait_for_helpers(self) -> None:
        """Not even Ctrl-C cuts this short, because they read memory that the caller is about to free."""
        while True:
            try:
                with self._changed:
                    self._changed.wait_for(lambda: not self._helpers)
                return
            except BaseException as error:
                self.stop(error)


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
    """Call `work` on slices that cover range(count), in parallel.

    A slice has `least` to `most` items. Where there are enough items, each thread gets at least `turns` slices.
    The calling thread works too, so it notices Ctrl-C, and calls may nest.
    However the call ends, no thread is still at work when it does.
    """
    if 0 < count <= least and workers is None and not progress:
        work(slice(0, count))
        return
    threads = worker_count(workers)
    if 0 < count <= (most if threads == 1 else least) and not progress:
        work(slice(0, count))
        return
    rounds = max(-(-count // (most * threads)), turns if threads > 1 else 1)
    size = max(-(-count // (rounds * threads)), least)
    chunks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    with reporter(progress, count) as report:
        batch = _Batch(work, chunks, report)
        try:
            for _ in range(min(threads, len(chunks)) - 1):
                _pool.offer(batch.help)
            batch.take_chunks()
        except BaseException as error:
            batch.stop(error)
        batch.wait_for_helpers()
    if batch.failure is not None:
        # The traceback would otherwise hold the batch in a cycle.
        failure = batch.failure
        batch.failure = None
        try:
            raise failure
        finally:
            del failure


def run_jobs(jobs: Sequence[Callable[[], object]], workers: int | None = None) -> None:
    """Call each job once, in parallel, starting them in their order."""
    run_chunks(lambda one: jobs[one.start](), len(jobs), workers, least=1, most=1)
