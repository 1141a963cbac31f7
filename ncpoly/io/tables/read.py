"""Point, pose and joint tables as people save them. A source is a path, or "-" for standard input."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ncpoly.checks import Floats, positive
from ncpoly.columns.axes import MixedUnits, Undecided, check_same_unit, names_axes
from ncpoly.columns.names import matches
from ncpoly.errors import InputError
from ncpoly.io.tables.table import BLOCK_ROWS, Block, Dialect, Recognizer, Table

__all__ = ["Block", "Dialect", "load_points", "promised_count", "read_columns", "read_poses", "stream_points"]

Source = str | os.PathLike[str]
_DETECTED = Dialect()


def load_points(
    path: Source,
    *,
    dimension: int | None = None,
    columns: Sequence[str | int] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    scale: float = 1.0,
) -> Floats:
    """The (n, d) points of a table or a scan, in the file's own units times `scale`.

    It reads CSV, TSV, TXT, XYZ, PTS, NPY, Parquet, PLY, OBJ, PCD, LAS, LAZ and E57, and the distinct vertices of an STL
    or another mesh. Any may be gzipped. LAS, LAZ, E57 and compressed PCD need the extra `scan`.

    `path` may be "-" for standard input. `dimension` is by default 3, or 2 if the file has only x and y. The other
    options are worked out from the file, and an ambiguous file raises a FileError that names the one to give:
    `columns` (names, or positions counted from 1), `delimiter`, `decimal` ("." or ","), `encoding`, whether there is
    a `header`, and `skip_rows`, a number of lines to pass over at the top.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "probe.csv")
    ...     _ = path.write_text("Name;Z [mm];X [mm];Y [mm]\\nnotch;2;2,5;1,5\\n")
    ...     ncpoly.load_points(path).tolist()
    [[2.5, 1.5, 2.0]]
    """
    dialect = Dialect(columns, delimiter, decimal, encoding, header, skip_rows)
    scale = positive(scale, "scale")
    points = np.concatenate([block.values for block in _points(path, dimension, dialect, labelled=False)])
    return points if scale == 1 else points * scale


def stream_points(
    source: Source, dimension: int | None, dialect: Dialect = _DETECTED, *, labelled: bool = True, normals: bool = False
) -> Iterator[Block]:
    """Blocks of points with their labels, in constant memory. With `normals`, a row is a point and its normal."""
    held: list[Block] = []
    for block in _points(source, dimension, dialect, labelled=labelled, normals=normals):
        for start in range(0, len(block.values), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            held.append(Block(block.values[rows], {key: column[rows] for key, column in block.labels.items()}))
            if 2 * sum(len(part.values) for part in held) >= BLOCK_ROWS:
                yield _joined(held)
                held = []
    if held:
        yield _joined(held)


def promised_count(source: Source) -> int | None:
    """The number of points, if a header tells it. That of an E57 file includes the invalid ones, which are left out."""
    from ncpoly.io.tables.formats import count_in_header

    return count_in_header(os.fspath(source))


def read_columns(
    source: Source, names: Sequence[str], dialect: Dialect = _DETECTED, units: Sequence[float] = ()
) -> Floats:
    """The (n, len(names)) values of the named joints, in metres and radians. `units` serve columns that state none."""
    from ncpoly.io.tables.columns import factor, joint_columns, listed, unit_of

    if not len(names):
        raise InputError(f"{source}: there are no joints to read")

    def known(cells: Sequence[str]) -> bool:
        found = [name for name in names if matches(cells, name)]
        return not all(map(str.isdigit, found)) or set(names) <= set(cells)

    with _open(source, dialect, known) as table:
        given = dialect.columns
        chosen = joint_columns(table, names) if given is None else listed(table, given, [len(names)])
        # A joint that is itself called "slide_in" is not in inches.
        factors = [
            factor(table, k) if unit_of(table, k) and table.title(k).casefold() != name.casefold() else unit
            for k, name, unit in zip(chosen, names, units or [1.0] * len(names), strict=True)
        ]
        return _values(table, chosen) * factors


def read_poses(source: Source, dialect: Dialect = _DETECTED) -> Floats:
    """The (n, 4, 4) poses of a table. Positions keep the file's units, as meshes and points do."""
    from ncpoly.io.tables.columns import listed
    from ncpoly.io.tables.pose_rows import WIDTHS, matrices, names_pose, pose_columns

    with _open(source, dialect, names_pose) as table:
        chosen = pose_columns(table) if dialect.columns is None else listed(table, dialect.columns, WIDTHS)
        return matrices(table, chosen, _values(table, chosen))


@contextmanager
def _open(source: Source, dialect: Dialect, known: Recognizer) -> Iterator[Table]:
    """The table. Whatever the rules leave undecided about its columns becomes a question."""
    from ncpoly.io.tables.formats import open_table

    given = () if dialect.columns is None else dialect.columns
    names = [name for name in given if isinstance(name, str) and not name.strip().isdigit()]

    def names_given(cells: Sequence[str]) -> bool:
        return all(matches(cells, name) for name in names)

    with open_table(source, dialect, names_given if names else known) as table:
        try:
            yield table
        except MixedUnits as cause:
            raise table.error(str(cause)) from None
        except Undecided as cause:
            raise table.error(f"{cause}; {table.listing()}. Choose with --columns (columns= in Python)") from None


def _points(
    source: Source, dimension: int | None, dialect: Dialect, *, labelled: bool, normals: bool = False
) -> Iterator[Block]:
    from ncpoly.io.tables.columns import listed, normal_columns, point_columns

    if dimension is not None and (not isinstance(dimension, int | np.integer) or dimension < 1):
        raise InputError(f"dimension must be a positive whole number, not {dimension!r}")
    with _open(source, dialect, names_axes) as table:
        if dialect.columns is None:
            chosen = point_columns(table, dimension)
        else:
            counts = None if dimension is None else [dimension, 2 * dimension][: 1 + normals]
            chosen = listed(table, dialect.columns, counts)
        check_same_unit(table.titles(chosen[:dimension]))
        if normals and len(chosen) == dimension:
            chosen = [*chosen, *normal_columns(table, len(chosen))]
        yield from _blocks(table, chosen, labelled)


def _blocks(table: Table, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
    empty = True
    for block in table.blocks(chosen, labelled):
        if len(block.values):
            empty = False
            yield block
    if empty:
        raise table.error("the table has no rows")


def _values(table: Table, chosen: Sequence[int]) -> Floats:
    return np.concatenate([block.values for block in _blocks(table, chosen, False)])


def _joined(blocks: list[Block]) -> Block:
    import pyarrow as pa

    labels = {key: pa.concat_arrays([block.labels[key] for block in blocks]) for key in blocks[0].labels}
    return Block(np.concatenate([block.values for block in blocks]), labels)
