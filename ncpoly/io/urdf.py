"""Read a URDF through yourdfpy into plain joints and collision elements, and an SRDF's disabled pairs."""

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import FileError
from ncpoly.extras import import_extra
from ncpoly.io.files import parse_xml, read_bytes, read_regular_file

_ROS_VARIABLES = "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH", "COLCON_PREFIX_PATH", "CMAKE_PREFIX_PATH"
_CAPSULE = "a capsule"  # yourdfpy knows none, so one passes through it as a cylinder of this name.


@dataclass
class Model:
    links: list[str]  # The base first, and each after its parent
    joints: list[dict[str, Any]]  # Joint j carries link j + 1
    joint_names: list[str]
    limits: Floats
    collisions: list[tuple[int, str, tuple[Any, ...], Floats]]  # A link, a kind of shape, its sizes, its pose


def read_urdf(path: Path, package_dirs: Sequence[Path]) -> Model:
    yourdfpy = import_extra("yourdfpy", "robot")
    document = _essentials(parse_xml(read_regular_file(path), path), path)
    try:
        with np.errstate(all="ignore"):  # Numbers that overflow are refused as not finite.
            robot = yourdfpy.URDF.load(io.BytesIO(document), build_scene_graph=False, load_meshes=False).robot
            return _model(robot, path, package_dirs)
    except FileError:
        raise
    except KeyError as error:
        raise FileError(f"{path}: not a valid URDF: an element lacks its attribute {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise FileError(f"{path}: not a valid URDF: {error}") from None


def _essentials(root: Any, path: Path) -> bytes:
    """The URDF without what does not bear on collisions, so that a fault there stops nothing."""
    from lxml import etree

    if root.tag != "robot":
        raise FileError(f"{path}: not a URDF: its top element is <{root.tag}>, not <robot>")
    if any("xacro" in str(element.tag) for element in root.iter()):
        raise FileError(f"{path}: this is a xacro file; expand it to a URDF with `xacro` first")
    needed = {
        "robot": ("link", "joint"),
        "link": ("collision",),
        "joint": ("parent", "child", "origin", "axis", "limit", "mimic"),
    }
    for parent in root, *root.findall("link"), *root.findall("joint"):
        parent[:] = [child for child in parent if child.tag in needed[parent.tag]]
    root.set("name", root.get("name", ""))
    for collision in root.findall("link/collision"):
        shapes = collision.findall("geometry/*")
        if len(shapes) != 1:
            raise FileError(
                f"{path}: a collision of link {collision.getparent().get('name')} has {len(shapes)} shapes, not one"
            )
        collision.set("name", _CAPSULE if shapes[0].tag == "capsule" else "")
        shapes[0].tag = "cylinder" if shapes[0].tag == "capsule" else shapes[0].tag
    return etree.tostring(root)


def _origin(element: Any) -> Floats:
    origin = np.eye(4) if element.origin is None else np.array(element.origin, float)
    if not np.isfinite(origin).all():
        raise ValueError("an origin is not finite")
    return origin


def _in_tree_order(robot: Any) -> tuple[list[str], list[Any]]:
    names, children = [link.name for link in robot.links], [joint.child for joint in robot.joints]
    for kind, listed in ("link", names), ("child link", children), ("joint", [joint.name for joint in robot.joints]):
        if len(set(listed)) < len(listed):
            raise ValueError(f"the {kind} {next(name for name in listed if listed.count(name) > 1)} appears twice")
    if strangers := {end for joint in robot.joints for end in (joint.parent, joint.child)} - set(names):
        raise ValueError(f"a joint names the link {strangers.pop()}, which is not defined")
    links, joints = [name for name in names if name not in children], []
    if len(links) != 1:
        raise ValueError(f"there must be one base link, but there are {len(links)}: {', '.join(links)}")
    for link in links:
        joints += (below := [joint for joint in robot.joints if joint.parent == link])
        links += [joint.child for joint in below]
    if len(links) < len(names):
        raise ValueError("the joints form a loop")
    return links, joints


def _drive(joint: Any, by_name: dict[str, Any], free: list[str]) -> dict[str, Any]:
    """The free joint that moves this one, through any chain of mimics."""
    multiplier, offset = 1.0, 0.0
    for _ in range(len(by_name) + 1):
        if joint.type == "fixed" or joint.mimic is None:
            source = -1 if joint.type == "fixed" else free.index(joint.name)
            return {"source": source, "multiplier": multiplier, "offset": offset}
        if joint.mimic.joint not in by_name:
            raise ValueError(f"joint {joint.name} mimics {joint.mimic.joint}, which is not defined")
        multiplier, offset = multiplier * joint.mimic.multiplier, offset + multiplier * joint.mimic.offset
        joint = by_name[joint.mimic.joint]
    raise ValueError(f"joint {joint.name} mimics itself")


def _model(robot: Any, path: Path, package_dirs: Sequence[Path]) -> Model:
    links, ordered = _in_tree_order(robot)
    free = [joint for joint in robot.joints if joint.type != "fixed" and joint.mimic is None]
    names, by_name, joints = [joint.name for joint in free], {joint.name: joint for joint in ordered}, []
    for joint in ordered:
        if joint.type not in ("fixed", "revolute", "continuous", "prismatic"):
            raise ValueError(
                f"joint {joint.name} is {joint.type}; only fixed, revolute, continuous and prismatic are taken"
            )
        drive, axis = (
            _drive(joint, by_name, names),
            np.zeros(3) if joint.type == "fixed" else np.array(joint.axis, float),
        )
        if joint.type != "fixed":
            if (
                axis.shape != (3,)
                or not 0 < np.linalg.norm(axis) < np.inf
                or not np.isfinite(list(drive.values())).all()
            ):
                raise ValueError(f"joint {joint.name} has a bad axis or mimic")
            if drive["source"] < 0:
                raise ValueError(f"joint {joint.name} mimics a fixed joint")
            axis /= np.linalg.norm(axis)
        joints.append(
            {
                "parent": links.index(joint.parent),
                "origin": _origin(joint),
                "axis": axis,
                "slides": joint.type == "prismatic",
                **drive,
            }
        )
    limits = [
        (-np.inf, np.inf)
        if joint.type == "continuous" or joint.limit is None
        else (joint.limit.lower or 0, joint.limit.upper or 0)
        for joint in free
    ]
    if np.isnan(limits).any():
        raise ValueError("a joint's limit is not a number")
    collisions = [
        (links.index(link.name), *_shape(collision, link.name, path, package_dirs), _origin(collision))
        for link in robot.links
        for collision in link.collisions
    ]
    if not collisions:
        raise FileError(f"{path}: no link has a <collision> element, so there is nothing to measure")
    return Model(links, joints, names, np.array(limits, float).reshape(-1, 2), collisions)


def _shape(collision: Any, link: str, path: Path, package_dirs: Sequence[Path]) -> tuple[str, tuple[Any, ...]]:
    geometry = collision.geometry
    if geometry.box is not None:
        return "box", (geometry.box.size,)
    if geometry.sphere is not None:
        return "sphere", (geometry.sphere.radius,)
    if geometry.cylinder is not None:
        return "capsule" if collision.name == _CAPSULE else "cylinder", (
            geometry.cylinder.radius,
            geometry.cylinder.length,
        )
    name, scale = geometry.mesh.filename or "", 1.0 if geometry.mesh.scale is None else geometry.mesh.scale
    places = (place for spelling in (name, unquote(name)) for place in _places(spelling, path.absolute(), package_dirs))
    found = next(filter(os.path.isfile, places), None)
    if found is None:
        hint = "; name its package's folder in package_dirs (--package-dir)" if name.startswith("package:") else ""
        raise FileError(f"{path}: the collision mesh {name} of link {link} is missing{hint}")
    return "mesh", (found, tuple(np.broadcast_to(scale, 3).tolist()))


def _places(name: str, urdf: Path, package_dirs: Sequence[Path]) -> Iterator[Path]:
    scheme, _, rest = name.replace("\\", "/").rpartition("://")
    if scheme in ("", "file"):
        yield from (folder / rest for folder in (urdf.parent, *package_dirs, urdf.parent.parent))
    elif scheme in ("package", "model"):
        package, _, inner = rest.lstrip("/").partition("/")
        from_ros = [
            Path(entry)
            for variable in _ROS_VARIABLES
            for entry in os.environ.get(variable, "").split(os.pathsep)
            if entry
        ]
        for folder in *package_dirs, *from_ros, *urdf.parents:
            yield from (folder / between / package / inner for between in ("", "share", f"{package}/share"))
            if folder.name == package or _package_name(folder) == package:
                yield folder / inner
        for folder in *package_dirs, *from_ros:  # A workspace keeps its packages some folders down.
            manifests = (
                manifest for depth in (1, 2, 3) for manifest in sorted(folder.glob("*/" * depth + "package.xml"))
            )
            yield from (manifest.parent / inner for manifest in manifests if _package_name(manifest.parent) == package)
        # A package that was downloaded under another name.
        yield from (folder / inner for folder in (*package_dirs, *urdf.parents[:2]) if _package_name(folder) is None)


def _package_name(folder: Path) -> str | None:
    try:
        return (parse_xml(read_bytes(folder / "package.xml"), folder).findtext("name") or "").strip()
    except FileError:
        return None


def read_disabled_pairs(path: Path) -> list[tuple[str, str]]:
    root = parse_xml(read_bytes(path), path)
    if root.tag != "robot":
        raise FileError(f"{path}: not an SRDF: its top element is <{root.tag}>, not <robot>")
    return [(pair.get("link1"), pair.get("link2")) for pair in root.iter("disable_collisions")]
