"""Compile all the kernels ahead of time."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from threading import Lock

from ncpoly.batch.threads import Progress, reporter, worker_count
from ncpoly.errors import FileError, warn
from ncpoly.kernels.cache_folders import can_write, folders
from ncpoly.kernels.internals import INTERNALS_ARE_KNOWN
from ncpoly.warmup.children import share_out
from ncpoly.warmup.jobs import Job, all_jobs, in_families

# Queries import these only when they come to need them, which is a pause too.
_LATE_IMPORTS = (
    "ncpoly.measure.align.fit", "ncpoly.measure.hausdorff", "ncpoly.robots.robot", "ncpoly.collision.motion",
    "ncpoly.collision.assemblies", "ncpoly.shapes.unburied", "ncpoly.shapes.union", "numpy.ma",
    "scipy.optimize", "scipy.sparse.csgraph", "scipy.spatial.transform", "shapely",
)  # fmt: skip


def compile(*, workers: int | None = None, progress: Progress = False) -> Path | None:
    """Compile and load all Numba kernels ahead of time, so that no later query pauses to do so.

    Kernels that are already in the cache are only loaded.

    Parameters
    ----------
    workers : int, optional
        The most processes that compile at once. By default, one for each available core.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as ``progress(done, total)``, counting kernels.

    Returns
    -------
    pathlib.Path or None
        The cache's folder, or None if no folder can be written.

    Warns
    -----
    RuntimeWarning
        If no folder can be written. The kernels are then compiled for this process alone.

    Examples
    --------
    >>> ncpoly.compile().is_dir()
    True
    """
    folder = None
    try:
        folder = fill_cache(workers, progress)
    except FileError as error:
        warn(f"{error}. Until then, every run compiles again", RuntimeWarning)
    _load(all_jobs(), progress if folder is None else False)
    for module in _LATE_IMPORTS:
        import_module(module)
    return folder


def fill_cache(workers: int | None, progress: Progress) -> Path:
    """Store the kernels that are missing. Returns the first folder that holds any."""
    processes = worker_count(workers)
    jobs = all_jobs()
    lock = Lock()
    if not INTERNALS_ARE_KNOWN:
        return _fill_stock_cache(jobs, progress)
    missing = {job for job in jobs if not job.folder()}
    if missing and not any(map(can_write, folders())):
        raise _nowhere_to_write()
    with reporter(progress, len(jobs), unit="kernel") as report:

        def tick(job: Job) -> None:
            with lock:
                missing.discard(job)
                report(len(jobs) - len(missing))

        report(len(jobs) - len(missing))
        # Not in this process, where the compiler's millions of objects would slow every collection of garbage.
        share_out(in_families(missing), processes, tick, join_in=False)
        for job in jobs:
            if not job.folder():
                job.load()
                tick(job)
    holding = {job.folder() for job in jobs}
    if None in holding:
        raise _nowhere_to_write()
    return next(folder for folder in folders() if folder in holding)


def _load(jobs: list[Job], progress: Progress) -> None:
    with reporter(progress, len(jobs), unit="kernel") as report:
        for done, job in enumerate(jobs, 1):
            job.load()
            report(done)


def _fill_stock_cache(jobs: list[Job], progress: Progress) -> Path:
    """In one process, since Numba's index of a kernel does not bear several writers."""
    stored_in = [job.kernel.stats.cache_path for job in jobs]
    if None in stored_in:
        raise _nowhere_to_write()
    _load(jobs, progress)
    return Path(os.path.commonpath(stored_in))


def _nowhere_to_write() -> FileError:
    return FileError(
        f"the compiled kernels cannot be stored in {' or in '.join(map(str, folders()))}: "
        "set NUMBA_CACHE_DIR to a folder that can be written and has room"
    )
