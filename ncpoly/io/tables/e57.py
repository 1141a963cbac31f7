"""E57, through libE57Format: the valid points of every scan, each scan placed by its pose."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import warn
from ncpoly.extras import import_extra
from ncpoly.io.meshes.transforms import from_quaternion
from ncpoly.io.tables.table import BLOCK_ROWS, Block, Streamed, Table, library_errors

_SYSTEMS = {
    "cartesian": ("cartesianX", "cartesianY", "cartesianZ"),
    "spherical": ("sphericalRange", "sphericalAzimuth", "sphericalElevation"),
}
_OTHERS = "intensity", "colorRed", "colorGreen", "colorBlue", "rowIndex", "columnIndex", "timeStamp"


@contextmanager
def open_e57(name: str, path: str) -> Iterator[Table]:
    library = import_extra("pye57.libe57", "scan")
    with library_errors(name, "E57"):
        image = library.ImageFile(os.fsencode(path), "r")  # It checks the length, and then each page's checksum.
    with closing(image):
        with library_errors(name, "E57"):
            table = _Scans(name, library, image)
        yield table


class _Scans(Streamed):
    kind = "E57"

    def __init__(self, name: str, library: Any, image: Any) -> None:
        self.library = library
        self.image = image
        listed = image.root()["data3D"] if image.root().isDefined("data3D") else []
        self.scans = [listed[k] for k in range(len(listed)) if listed[k]["points"].childCount()]
        shared = [field for field in _OTHERS if all(self._has(scan, field) for scan in self.scans)]
        super().__init__(name, ["x", "y", "z", *shared])
        self.count = sum(scan["points"].childCount() for scan in self.scans)

    def _has(self, scan: Any, field: str) -> bool:
        return self.library.StructureNode(scan["points"].prototype()).isDefined(field)

    def _decoded(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        titles = self.titles(chosen)
        for scan in self.scans:
            system = next((key for key, axes in _SYSTEMS.items() if all(self._has(scan, axis) for axis in axes)), None)
            if system is None:
                raise self.error("a scan has neither Cartesian nor spherical coordinates")
            state = f"{system}InvalidState"
            rotation, translation = self._pose(scan)
            fields = [*_SYSTEMS[system], *(field for field in (state, *titles) if self._has(scan, field))]
            for columns in self._chunks(scan["points"], fields):
                if state in columns:
                    columns = {field: values[columns[state] == 0] for field, values in columns.items()}
                local = [columns[axis] for axis in _SYSTEMS[system]]
                with np.errstate(invalid="ignore"):
                    placed = rotation @ (_from_spherical(*local) if system == "spherical" else local)
                columns |= dict(zip("xyz", placed + translation[:, None], strict=True))
                yield Block(np.stack([columns[title] for title in titles], axis=1), {})

    def _chunks(self, points: Any, fields: list[str]) -> Iterator[dict[str, Floats]]:
        """Views of buffers, which the next chunk overwrites."""
        arrays = {field: np.empty(BLOCK_ROWS) for field in fields}
        buffers = self.library.VectorSourceDestBuffer()
        for field, array in arrays.items():
            buffers.append(self.library.SourceDestBuffer(self.image, field, array, BLOCK_ROWS, True, True))
        found = 0
        with closing(points.reader(buffers)) as reader:
            while count := reader.read():
                found += count
                yield {field: array[:count] for field, array in arrays.items()}
        if found != points.childCount():
            raise self.error(f"the file is cut short: a scan promises {points.childCount():,} points, not {found:,}")

    def _pose(self, scan: Any) -> tuple[Floats, Floats]:
        """By name, since writers differ in the order of a quaternion's parts."""

        def numbers(part: str, names: str, default: list[float]) -> Floats:
            if not (scan.isDefined("pose") and scan["pose"].isDefined(part)):
                return np.array(default)
            nodes = [scan["pose"][part][name] for name in names]
            return np.array([node.scaledValue() if hasattr(node, "scaledValue") else node.value() for node in nodes])

        quaternion = numbers("rotation", "xyzw", [0.0, 0.0, 0.0, 1.0])
        if not quaternion.any():  # Some writers leave it so for a scan that is not turned.
            warn(f"{self.name}: the rotation of a scan is all zeros, and is taken for no rotation")
            quaternion = np.array([0.0, 0.0, 0.0, 1.0])
        if not abs(np.linalg.norm(quaternion) - 1) < 0.02:
            raise self.error(f"the rotation of a scan is not a unit quaternion: {quaternion.tolist()}")
        return from_quaternion(quaternion), numbers("translation", "xyz", [0.0, 0.0, 0.0])


def _from_spherical(distance: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    level = distance * np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)])
