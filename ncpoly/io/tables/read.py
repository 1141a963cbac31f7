"""Point, pose and joint tables as people save them. A source is a path, or "-" for standard input."""

from __future__ import annotations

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
    path: str | os.PathLike[str],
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
    r"""Read a point cloud from a table, a scan or a mesh file.

    The layout of a text file is detected: its encoding, delimiter, decimal mark, header and coordinate columns.
    An ambiguous file is never guessed at. It raises an error that names the argument to give.

    Parameters
    ----------
    path : str or os.PathLike
        A CSV, TSV, TXT, XYZ, PTS, NPY, Parquet, PLY, OBJ, PCD, LAS, LAZ or E57 file, gzipped or not, or ``"-"`` for
        standard input. STL and the other mesh formats give their distinct vertices.
    dimension : int, optional
        The number of coordinates of a point. By default 3, or 2 if the file has only x and y, or as many as
        `columns` lists.
    columns : sequence of str or int, optional
        The columns to read, in the order wanted: names, or positions counted from 1. By default they are found by
        names such as ``x``, ``pos.x`` and ``Easting``, or are the first adjacent numeric columns.
    delimiter : str, optional
        What separates the cells of a text file: one punctuation mark, ``"tab"``, or ``"space"`` for any run of
        spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark of a text file. The other mark may then group thousands.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1252"``.
    header : bool, optional
        Whether a row of names comes before the numbers of a text file.
    skip_rows : int, default 0
        The number of lines to skip at the top of a text file, blank ones included.
    scale : float, default 1.0
        A positive factor for the coordinates, such as 0.001 for millimetres to metres.

    Returns
    -------
    points : (n, d) float
        The points in the file's order, in the file's unit times `scale`. A unit in a header is not converted.
        Rows with NaN are kept.

    Raises
    ------
    FileError
        If the file is missing, damaged, empty or ambiguous.
    InputError
        If an argument is not valid.
    LimitError
        If the file, or a line of it, is past a limit on size.
    ImportError
        If the format needs an extra that is not installed: ``scan`` for LAS, LAZ, E57 and compressed PCD, or ``cad``
        for STEP.

    See Also
    --------
    load : Read a mesh or a polygon.
    Cloud : Make a collision object of points.

    Examples
    --------
    >>> points = ncpoly.load_points("meshes/bracket_scan.csv")
    >>> points.shape
    (5000, 3)
    >>> points[0].tolist()
    [3.901, 3.03, 7.153]

    Two of its columns, from millimetres to metres:

    >>> ncpoly.load_points("meshes/bracket_scan.csv", columns=["z", "x"], scale=0.001)[0]
    array([0.007153, 0.003901])

    A spreadsheet's export, with labels, units and decimal commas:

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "probe.csv")
    ...     _ = path.write_text("Name;Z [mm];X [mm];Y [mm]\nnotch;2;2,5;1,5\n")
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
    """Count the points, if a header tells. An E57 file's count includes the invalid ones, which are left out."""
    from ncpoly.io.tables.formats import count_in_header

    return count_in_header(os.fspath(source))


def read_columns(
    source: Source, names: Sequence[str], dialect: Dialect = _DETECTED, units: Sequence[float] = ()
) -> Floats:
    """Read (n, len(names)) joint positions, in metres and radians. `units` serve columns that state none."""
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
    """Read the (n, 4, 4) poses of a table. Positions keep the file's units, as meshes and points do."""
    from ncpoly.io.tables.columns import listed
    from ncpoly.io.tables.pose_rows import WIDTHS, matrices, names_pose, pose_columns

    with _open(source, dialect, names_pose) as table:
        chosen = pose_columns(table) if dialect.columns is None else listed(table, dialect.columns, WIDTHS)
        return matrices(table, chosen, _values(table, chosen))


@contextmanager
def _open(source: Source, dialect: Dialect, known: Recognizer) -> Iterator[Table]:
    """Open the table. Ambiguous columns become a FileError that says how to choose them."""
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
            counts = None
            if dimension is not None:
                counts = [dimension, 2 * dimension] if normals else [dimension]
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
