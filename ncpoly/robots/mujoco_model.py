"""A robot's description from a MuJoCo model: its bodies, joints, colliding geoms and filters of pairs."""

import os
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.errors import FileError, InputError, warn
from ncpoly.extras import import_extra
from ncpoly.io.robots.compound_joints import HIDDEN
from ncpoly.robots.description import Description
from ncpoly.robots.kinematics import Joint, fixed_joint, joint_motion
from ncpoly.robots.mujoco_data import PLAIN
from ncpoly.robots.mujoco_shapes import geom_shapes

_FREE, _BALL, _SLIDE = 0, 1, 2  # As in mjtJoint
_UNLIMITED = -np.inf, np.inf


class _Coordinate(NamedTuple):
    """One entry of q."""

    name: str
    axis: Floats
    slides: bool
    limits: tuple[float, float]
    place: tuple[int, int]  # In qpos, as `mujoco_data` reads it


def load_model(source: Any) -> Any:
    """An MjModel, from itself, the path of an MJCF or MJB file, or XML text."""
    mujoco = import_extra("mujoco", "mujoco")
    if isinstance(source, mujoco.MjModel):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"model must be an MjModel or the path of an MJCF file, not {type(source).__name__}")
    is_text = isinstance(source, str) and source.lstrip().startswith("<")
    path = os.path.expanduser(source)
    if not is_text and not os.path.isfile(path):
        raise FileError(f"{path}: {'Is a directory' if os.path.isdir(path) else 'No such file or directory'}")
    try:
        if is_text:
            return mujoco.MjModel.from_xml_string(source)
        if path.lower().endswith(".mjb"):
            return mujoco.MjModel.from_binary_path(path)
        return mujoco.MjModel.from_xml_path(path)
    except (ValueError, TypeError, mujoco.FatalError) as error:
        reason = " ".join(str(error).split())
        raise FileError(f"{'the MJCF text' if is_text else path}: MuJoCo cannot read it: {reason}") from None


def _pose(position: Floats, quaternion: Floats | tuple[float, ...] = (1.0, 0, 0, 0)) -> Floats:
    from scipy.spatial.transform import Rotation

    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(quaternion, scalar_first=True).as_matrix()
    pose[:3, 3] = position
    return pose


def _unique_names(given: list[str], kind: str) -> list[str]:
    """What has no name is called by its kind and number, as in body3."""
    names = []
    for number, name in enumerate(given):
        made = f"{kind}{number}"
        while made in given:
            made += "_"
        names.append(name or made)
    return names


def _coordinates(model: Any, joint: int, name: str) -> list[_Coordinate]:
    """In the order of q."""
    kind = model.jnt_type[joint]
    address = int(model.jnt_qposadr[joint])
    if kind not in (_FREE, _BALL):
        limits = tuple(model.jnt_range[joint]) if model.jnt_limited[joint] else _UNLIMITED
        return [_Coordinate(name, model.jnt_axis[joint].copy(), bool(kind == _SLIDE), limits, (address, PLAIN))]
    axes = np.eye(3)
    slides = [
        _Coordinate(f"{name}_{label}", axes[k], True, _UNLIMITED, (address + k, PLAIN))
        for k, label in enumerate("xyz" if kind == _FREE else "")
    ]
    return slides + [
        _Coordinate(f"{name}_{label}", axes[k], False, _UNLIMITED, (address + len(slides), k))
        for k, label in enumerate(("roll", "pitch", "yaw"))
    ]


class _Tree:
    """Each coordinate carries a hidden link, and a body's link is fixed to the last of its own."""

    def __init__(self, model: Any) -> None:
        self.bodies = _unique_names([model.body(number).name for number in range(model.nbody)], "body")
        self._joint_names = _unique_names([model.joint(number).name for number in range(model.njnt)], "joint")
        self.links = [self.bodies[0]]
        self.joints: list[Joint] = []
        self.coordinates: list[_Coordinate] = []
        self.link_of_body = [0]
        for body in range(1, model.nbody):
            self._add_body(model, body)

    def _add_link(self, name: str, joint: Joint) -> int:
        self.links.append(name)
        self.joints.append(joint)
        return len(self.joints)

    def _add_body(self, model: Any, body: int) -> None:
        parent = self.link_of_body[model.body_parentid[body]]
        origin = _pose(model.body_pos[body], model.body_quat[body])
        for joint in range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body]):
            own = _coordinates(model, joint, self._joint_names[joint])
            anchor = np.zeros(3) if model.jnt_type[joint] == _FREE else model.jnt_pos[joint]
            origin = np.eye(4) if model.jnt_type[joint] == _FREE else origin @ _pose(anchor)
            if len(own) == 1:  # The body is where the file has it when the joint is at its reference.
                origin = origin @ joint_motion(own[0].axis, own[0].slides, -model.qpos0[own[0].place[0]])
            numbers = range(len(own))
            for number in *numbers[:-3], *reversed(numbers[-3:]):  # The angles are about fixed axes: yaw comes first.
                drive = {
                    "axis": own[number].axis,
                    "slides": own[number].slides,
                    "source": len(self.coordinates) + number,
                }
                parent = self._add_link(HIDDEN + own[number].name, fixed_joint(parent, origin) | drive)
                origin = np.eye(4)
            self.coordinates += own
            origin = _pose(-anchor)
        self.link_of_body.append(self._add_link(self.bodies[body], fixed_joint(parent, origin)))


def _compared_geoms(model: Any, geoms: Integers) -> Booleans:
    """(n, n), by the rules under "Collision detection: Selection" in MuJoCo's manual."""
    mujoco = import_extra("mujoco", "mujoco")
    bodies = model.geom_bodyid[geoms]
    welds = model.body_weldid[bodies]
    is_compatible = (model.geom_contype[geoms, None] & model.geom_conaffinity[geoms]) != 0
    is_static = model.body_dofnum[model.body_weldid] == 0
    is_filtered = (welds[:, None] == welds) | (is_static[bodies, None] & is_static[bodies])
    if not model.opt.disableflags & int(mujoco.mjtDisableBit.mjDSBL_FILTERPARENT):
        parents = model.body_weldid[model.body_parentid[welds]]
        is_filtered |= (parents[:, None] == welds) & (welds != 0)
    is_filtered |= np.isin((bodies[:, None] << 16) + bodies, model.exclude_signature)
    is_compared = (is_compatible | is_compatible.T) & ~(is_filtered | is_filtered.T)
    listed = np.searchsorted(geoms, [model.pair_geom1, model.pair_geom2])
    is_compared[listed[0], listed[1]] = is_compared[listed[1], listed[0]] = True
    return is_compared


def _warn_of_what_is_left_out(model: Any, geoms: Integers, bodies: list[str]) -> None:
    moves = model.body_dofnum[model.body_weldid] > 0
    only_seen = [bodies[body] for body in np.setdiff1d(model.geom_bodyid, model.geom_bodyid[geoms]) if moves[body]]
    if only_seen:
        warn(
            f"these bodies move and have geoms, but none that collides, so they are not checked: {', '.join(only_seen)}"
        )
    if model.nflex:
        warn("the model has flexible objects, which are not checked")


def _mocap_poses(model: Any, geoms: Integers) -> Floats:
    poses = np.full((model.nmocap, 7), np.nan)
    for body in np.unique(model.body_rootid[model.geom_bodyid[geoms]]):
        if model.body_mocapid[body] >= 0:
            poses[model.body_mocapid[body]] = np.r_[model.body_pos[body], model.body_quat[body]]
    return poses


def describe_model(model: Any) -> Description:
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    geoms = np.union1d(np.flatnonzero(collides), np.r_[model.pair_geom1, model.pair_geom2]).astype(np.int64)
    if not len(geoms):
        raise InputError("no geom of the model collides: each has contype and conaffinity 0, and is in no contact pair")
    tree = _Tree(model)
    names = [coordinate.name for coordinate in tree.coordinates]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"a free or ball joint expands into {twice[0]}, which is the name of another joint")
    _warn_of_what_is_left_out(model, geoms, tree.bodies)
    owners = [tree.link_of_body[body] for body in model.geom_bodyid[geoms]]
    poses = [_pose(model.geom_pos[geom], model.geom_quat[geom]) for geom in geoms]
    is_compared = _compared_geoms(model, geoms)
    links_of = {
        (i, j): (tree.links[a], tree.links[b]) for (i, a), (j, b) in combinations(enumerate(owners), 2) if a != b
    }
    enabled = dict.fromkeys(links for pair, links in links_of.items() if is_compared[pair])
    return Description(
        links=tree.links,
        joints=tree.joints,
        joint_names=names,
        limits=np.array([coordinate.limits for coordinate in tree.coordinates], float).reshape(-1, 2),
        shapes=list(zip(owners, geom_shapes(model, geoms), poses, strict=True)),
        ignore=[links for links in dict.fromkeys(links_of.values()) if links not in enabled],
        enabled=list(enabled),
        ignored_shapes=[pair for pair, links in links_of.items() if links in enabled and not is_compared[pair]],
        environment=tree.links[:1],
        mujoco={
            "nq": int(model.nq),
            "mocap": _mocap_poses(model, geoms),
            "joints": {coordinate.name: coordinate.place for coordinate in tree.coordinates},
        },
    )
