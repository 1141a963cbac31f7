"""Write a table as NPY or as a coloured PLY, block by block. Each header is rewritten once the count is known."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Floats

_BLUE = 40, 80, 200
_WHITE = 240, 240, 240
_RED = 200, 30, 30
NO_ANSWER = 90, 90, 90
_CHANNELS = ("red", "green", "blue")
_PLY_TYPES = {"<f8": "double", "<i4": "int", "|u1": "uchar"}
_ROWS_A_PASS = 1 << 16


class NpyWriter:
    """One (n, k) array of float64."""

    keeps_labels = False

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._count = 0
        self._width = 0

    def write(self, columns: Mapping[str, Any], labels: Mapping[str, Any]) -> None:
        rows = np.stack(list(columns.values()), axis=1, dtype="<f8")
        if not self._width:
            self._width = len(columns)
            self._header()
        self._file.write(rows.tobytes())
        self._count += len(rows)

    def _header(self) -> None:
        """NumPy pads it so that the first axis can grow in place."""
        fields = {"descr": "<f8", "fortran_order": False, "shape": (self._count, self._width)}
        np.lib.format.write_array_header_1_0(self._file, fields)

    def finish(self) -> None:
        self._file.seek(0)
        self._header()
        self._file.flush()


def colours(distances: Floats, scale: float) -> NDArray[np.uint8]:
    """Blue at -scale, white at 0 and red at scale; grey where there is no answer."""
    known = np.isfinite(distances)
    shares = np.where(known, distances, 0).clip(-scale, scale) / (scale or 1)
    ramp = np.stack([np.interp(shares, (-1, 0, 1), stops) for stops in zip(_BLUE, _WHITE, _RED, strict=True)], axis=1)
    return np.where(known[:, None], ramp.round(), NO_ANSWER).astype(np.uint8)


class Palette(NamedTuple):
    legend: str
    paint: Callable[[Floats], NDArray[np.uint8]]  # Distances to (n, 3) bytes

    @staticmethod
    def up_to(scale: float) -> "Palette":
        return Palette(f"white at distance 0, red at {scale:.6g}, blue at {-scale:.6g}", partial(colours, scale=scale))


class PlyWriter:
    """A binary point cloud with a property for each column, coloured by the one named distance.

    `palette` is called once all the rows are in. Without it the colours reach to the greatest distance.
    """

    keeps_labels = False

    def __init__(self, file: BinaryIO, palette: Callable[[], Palette] | None = None) -> None:
        self._file = file
        self._count = 0
        self._scale = 0.0
        self._palette = palette
        self._fields: dict[str, str] = {}

    def write(self, columns: Mapping[str, Any], labels: Mapping[str, Any]) -> None:
        if not self._fields:
            self._fields = dict.fromkeys("xyz", "<f8") | dict.fromkeys(_CHANNELS, "|u1")
            self._fields |= {name: "<f8" if column.dtype.kind == "f" else "<i4" for name, column in columns.items()}
            self._header()
        sizes = np.abs(columns["distance"])
        rows = np.zeros(len(sizes), list(self._fields.items()))
        for name, column in columns.items():
            rows[name] = column
        self._file.write(rows.tobytes())
        self._count += len(rows)
        self._scale = float(sizes.max(initial=self._scale, where=np.isfinite(sizes)))

    def _header(self, legend: str = "") -> None:
        element = f"element vertex {self._count}"
        comment = f"comment {legend}"[: 120 - len(element)]  # The header must keep its length.
        properties = [f"property {_PLY_TYPES[kind]} {name}" for name, kind in self._fields.items()]
        lines = ["ply", "format binary_little_endian 1.0", comment.ljust(120 - len(element)), element, *properties]
        self._file.write("\n".join([*lines, "end_header\n"]).encode())

    def finish(self) -> None:
        """The colours depend on all the distances, so they take a second pass over the file."""
        palette = self._palette() if self._palette else Palette.up_to(self._scale)
        self._file.seek(0)
        self._header(palette.legend)
        record = np.dtype(list(self._fields.items()))
        while data := self._file.read(_ROWS_A_PASS * record.itemsize):
            rows = np.frombuffer(data, record).copy()
            for name, channel in zip(_CHANNELS, palette.paint(rows["distance"]).T, strict=True):
                rows[name] = channel
            self._file.seek(-len(data), 1)
            self._file.write(rows.tobytes())
        self._file.flush()
