"""LAS and LAZ, through laspy. A field other than x, y and z is read only if it is chosen."""

import io
import os
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from ncpoly.errors import warn
from ncpoly.extras import import_extra
from ncpoly.io.tables.table import BLOCK_ROWS, Block, Streamed, library_errors

_SMALLEST_HEADER = 227
# Before and after the chunks of a LAZ file
_OFFSET_SIZE = 8
_EMPTY_TABLE = bytes(8)
_FIRST_LAYERED_FORMAT = 6


class Las(Streamed):
    kind = "LAS"

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.file = file
        self.name = name
        self.laspy = import_extra("laspy", "scan")
        size = file.seek(0, os.SEEK_END)
        with library_errors(name, self.kind):
            self._check_header(size)
            header = self._reader().header
            if header.are_points_compressed:
                import_extra("lazrs", "scan")
            self._check_length(header, size)
        fields = [field.name for field in header.point_format.dimensions if field.num_elements == 1]
        super().__init__(name, ["x", "y", "z", *fields[3:]])  # The first three fields lack the scale and offset.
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
        start_of_points = self._integer(96, 4)
        records = self._integer(100, 4)
        if size < max(_SMALLEST_HEADER, start_of_points) or records > start_of_points:
            raise self.error("the file is cut short or damaged inside its header")

    def _check_length(self, header: Any, size: int) -> None:
        start = header.offset_to_point_data
        count = header.point_count
        if header.are_points_compressed:
            if count and size < max(start, self._integer(start, 8)) + 8:  # Where the table of chunks is
                raise self.error("the file is cut short: its compressed points have no end")
            if _laz_holds_more_points(self.file, header):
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
            columns = [np.asarray(points[title]) for title in self.titles(chosen)]
            values = np.stack(columns, axis=1, dtype=np.float64)
            is_withheld = np.asarray(points.withheld) != 0
            withheld += int(np.count_nonzero(is_withheld))
            yield Block(values[~is_withheld] if is_withheld.any() else values, {})
        if withheld:
            warn(f"{self.name}: {withheld:,} of its points are flagged as withheld, and are left out as deleted")
        if found != self.count:
            raise self.error(f"the file is cut short: its header promises {self.count:,} points, not {found:,}")


def _laz_holds_more_points(file: IO[bytes], header: Any) -> bool:
    """Whether the chunks hold more points than the header counts, as after a writer was stopped or appended."""
    lazrs = import_extra("lazrs", "scan")
    settings = header.vlrs.get("LasZipVlr")[0].record_data
    layout = lazrs.LazVlr(settings)
    file.seek(header.offset_to_point_data)
    try:
        chunks = [chunk for chunk in lazrs.read_chunk_table(file, layout) if all(chunk)]  # Each is (points, bytes).
    except lazrs.LazrsError:  # The oldest files have no table.
        return False
    if not chunks or not header.point_count:
        return any(size > layout.item_size() for _, size in chunks)
    left = header.point_count - sum(points for points, _ in chunks[:-1])
    if left <= 0 or left >= chunks[-1][0]:
        return left <= 0 and chunks[-1][1] > layout.item_size()
    file.seek(header.offset_to_point_data + _OFFSET_SIZE + sum(size for _, size in chunks[:-1]))
    last = file.read(chunks[-1][1])
    if header.point_format.id >= _FIRST_LAYERED_FORMAT:  # The chunk's count follows its first point.
        return left < int.from_bytes(last[layout.item_size() :][:4], "little")
    return _has_bytes_to_spare(lazrs, settings, last, left * layout.item_size())


def _has_bytes_to_spare(lazrs: Any, settings: bytes, chunk: bytes, decoded_size: int) -> bool:
    """Whether the counted points decode without the chunk's last byte, which its true last point would need."""
    end = _OFFSET_SIZE + len(chunk)
    source = io.BytesIO(end.to_bytes(_OFFSET_SIZE, "little") + chunk + _EMPTY_TABLE)
    decoder = lazrs.LasZipDecompressor(source, settings)
    source.truncate(end - 1)
    try:
        decoder.decompress_many(bytearray(decoded_size))
    except lazrs.LazrsError:
        return False
    return True
