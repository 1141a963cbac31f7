"""The points of `ncpoly nearest`, block by block, with a progress bar, and registered to the part if that is asked."""

import os
import pickle
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.process import collect_as_usual, warn
from ncpoly.cli.scan_mesh import face_points, farthest_point, mesh_in
from ncpoly.cli.verdict import UNIT_REMEDY
from ncpoly.io.tables.read import Block, Dialect, promised_count, stream_points
from ncpoly.measure.streaming import Sample

_MOST_ALIGNED = 200_000


class Points(NamedTuple):
    """In the part's unit and frame."""

    rows: Floats
    normals: Floats | None
    labels: Mapping[str, Any]


class Scan:
    """A source of points. `stack` closes its progress bars, and the temporary file that spools a pipe."""

    def __init__(
        self,
        source: str,
        dimension: int,
        dialect: Dialect,
        stack: ExitStack,
        *,
        scale: float | None,
        normals: bool,
        is_judged: bool,
        with_bar: bool,
    ) -> None:
        self._source = source
        self._dimension = dimension
        self._dialect = dialect
        self._stack = stack
        self._with_bar = with_bar
        self._count = promised_count(source) if with_bar else None
        self._spool: IO[bytes] | None = None
        self._scale = scale or 1.0
        self.has_known_unit = scale is not None
        self._mesh = mesh_in(source, self._scale) if is_judged and dimension == 3 and not dialect.columns else None
        self._reads_normals = normals and self._mesh is None  # A mesh's normals come from its faces.
        self.alignment: ncpoly.Alignment | None = None

    def align(self, part: "ncpoly.Polyhedron", scale: bool, workers: int | None) -> None:
        """Register a uniform sample of the scan to the part. Sampling takes an extra pass over the file."""
        from ncpoly.measure.align.fit import UNIT_ADVICE  # A plain run starts sooner without it.

        points = self._sample() if self._mesh is None else face_points(self._mesh)[0]
        with warnings.catch_warnings(record=True) as caught:
            self.alignment = ncpoly.align(points, part, scale=scale, workers=workers)
        for warning in caught:
            warn(str(warning.message).replace(UNIT_ADVICE, UNIT_REMEDY))
        if self.alignment.ambiguous:
            warn("the alignment is ambiguous: another pose fits as well, so a defect may lie elsewhere on the part")

    def _sample(self) -> Floats:
        if self._source == "-" or not os.path.isfile(self._source):  # A pipe can be read only once.
            self._spool = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        sample = Sample(self._dimension, _MOST_ALIGNED)
        count = 0
        for block in self._with_progress(self._read(labelled=self._spool is not None), "sampling"):
            if self._spool:
                pickle.dump(block, self._spool)
            points = self._scaled(block.values[:, : self._dimension])
            finite = np.flatnonzero(np.isfinite(points).all(axis=1))
            sample.add(count + finite, points[finite], np.zeros(len(finite)))
            count += len(block.values)
        self._count = count
        return sample.points

    def blocks(self) -> Iterator[Points]:
        """The rows of the file."""
        blocks = _unspooled(self._spool) if self._spool else self._read(labelled=True)
        for values, labels in self._with_progress(blocks, "measuring"):
            normals = self._rotated(values[:, self._dimension :]) if self._reads_normals else None
            yield Points(self._transformed(self._scaled(values[:, : self._dimension])), normals, labels)

    def between_vertices(self, part: "ncpoly.Polyhedron", workers: int | None) -> Iterator[Points]:
        """If the scan is a mesh: points all over its faces, and the one that is farthest from the part."""
        if self._mesh is not None:
            points, normals = face_points(self._mesh)
            yield Points(self._transformed(points), self._rotated(normals), {})
            yield Points(*farthest_point(self._transformed(self._mesh.vertices), self._mesh, part, workers), {})

    def _scaled(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return points if self._scale == 1 else points * self._scale

    def _rotated(self, vectors: Floats) -> Floats:
        if self.alignment is None:
            return vectors
        with np.errstate(invalid="ignore", over="ignore"):  # einsum, since BLAS would start threads of its own
            return np.einsum("ij,kj->ik", vectors, self.alignment.transform[:3, :3])

    def _transformed(self, points: Floats) -> Floats:
        return points if self.alignment is None else self._rotated(points) + self.alignment.transform[:3, 3]

    def _read(self, *, labelled: bool) -> Iterator[Block]:
        options = {"labelled": labelled, "normals": self._reads_normals}
        return stream_points(self._source, self._dimension, self._dialect, **options)

    def _with_progress(self, blocks: Iterable[Block], step: str) -> Iterator[Block]:
        bar = None
        if self._with_bar:
            from tqdm import tqdm

            bar = tqdm(desc=step, total=self._count, unit=" points", unit_scale=True, leave=False)
            self._stack.enter_context(bar)
        for block in blocks:
            yield block
            if bar is not None:
                bar.update(len(block.values))
            collect_as_usual()  # The imports are done, and a long stream must not pile up garbage.
        if bar is not None:
            bar.close()


def _unspooled(spool: IO[bytes]) -> Iterator[Block]:
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield pickle.load(spool)
