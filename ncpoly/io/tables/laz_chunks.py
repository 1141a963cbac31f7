"""Check a LAZ header's count of points against the compressed chunks."""

import io
from typing import IO, Any

from ncpoly.extras import import_extra

_OFFSET_SIZE, _EMPTY_TABLE = 8, bytes(8)
_FIRST_LAYERED_FORMAT = 6


def holds_more_points(file: IO[bytes], header: Any) -> bool:
    """A writer that was stopped, or that appended, leaves a count that is too low."""
    lazrs = import_extra("lazrs", "scan")
    settings = header.vlrs.get("LasZipVlr")[0].record_data
    layout = lazrs.LazVlr(settings)
    file.seek(header.offset_to_point_data)
    try:
        chunks = [chunk for chunk in lazrs.read_chunk_table(file, layout) if all(chunk)]  # Of points and of bytes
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
    """The arithmetic decoder needs a chunk's very last byte for its last point."""
    end = _OFFSET_SIZE + len(chunk)
    source = io.BytesIO(end.to_bytes(_OFFSET_SIZE, "little") + chunk + _EMPTY_TABLE)
    decoder = lazrs.LasZipDecompressor(source, settings)
    source.truncate(end - 1)
    try:
        decoder.decompress_many(bytearray(decoded_size))
    except lazrs.LazrsError:
        return False
    return True
