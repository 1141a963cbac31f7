"""LAS and LAZ, through laspy. A field other than x, y and z is read only if it is chosen."""

import os
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from ncpoly.errors import warn
from ncpoly.extras import import_extra
from ncpoly.io.tables.laz_chunks import holds_more_points
from ncpoly.io.tables.streamed import Streamed, decoding
from ncpoly.io.tables.table import BLOCK_ROWS, Block

_SMALLEST_HEADER = 227


class Las(Streamed):
    kind = "LAS"

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.file, self.name, self.laspy = file, name, import_extra("laspy", "scan")
        size = file.seek(0, os.SEEK_END)
        with decoding(name, self.kind):
            self._check_header(size)
            header = self._reader().header
            if header.are_points_compressed:
                import_extra("lazrs", "scan")
            self._check_length(header, size)
        fields = [field.name for field in header.point_format.dimensions if field.num_elements == 1]
        titles = ["x", "y", "z", *fields[3:]]  # The first three are the integers before scale and offset.
        super().__init__(name, titles, [True] * len(titles), [])
        self.count = header.point_count

    def _reader(self) -> Any:
        self.file.seek(0)
        backend = self.laspy.LazBackend.Lazrs  # The parallel one hangs in a forked process, which lacks its threads.
        return self.laspy.open(self.file, closefd=False, read_evlrs=False, laz_backend=backend)

    def _integer(self, start: int, length: int) -> int:
        self.file.seek(start)
        return int.from_bytes(self.file.read(length), "little", signed=length == 8)

    def _check_header(self, size: int) -> None:
        """laspy takes what is missing for zeros, and reads as many records as the header claims."""
        start_of_points, records = self._integer(96, 4), self._integer(100, 4)
        if size < max(_SMALLEST_HEADER, start_of_points) or records > start_of_points:
            raise self.error("the file is cut short or damaged inside its header")

    def _check_length(self, header: Any, size: int) -> None:
        start, count = header.offset_to_point_data, header.point_count
        if header.are_points_compressed:
            if count and size < max(start, self._integer(start, 8)) + 8:  # Where the table of chunks is
                raise self.error("the file is cut short: its compressed points have no end")
            if holds_more_points(self.file, header):
                raise self.error(f"the count of points is wrong: its header promises {count:,}, but it holds more")
            return
        later = [header.start_of_first_evlr * bool(header.number_of_evlrs), header.start_of_waveform_data_packet_record]
        held = (min([size, *(place for place in later if place >= start)]) - start) // header.point_format.size
        if held != count:
            fault = "the file is cut short" if held < count else "the count of points is wrong"
            raise self.error(f"{fault}: its header promises {count:,} points, but it holds {held:,}")

    def _decoded(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        found = withheld = 0
        for points in self._reader().chunk_iterator(BLOCK_ROWS):
            found += len(points)
            columns = [np.asarray(points[self.title(column)]) for column in chosen]
            values = np.stack(columns, axis=1, dtype=np.float64)
            is_withheld = np.asarray(points.withheld) != 0
            withheld += int(np.count_nonzero(is_withheld))
            yield Block(values[~is_withheld] if is_withheld.any() else values, {})
        if withheld:
            warn(f"{self.name}: {withheld:,} of its points are flagged as withheld, and are left out as deleted")
        if found != self.count:
            raise self.error(f"the file is cut short: its header promises {self.count:,} points, not {found:,}")
