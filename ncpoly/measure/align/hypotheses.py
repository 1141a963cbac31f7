"""Other poses that fit nearly as well, and the few points that decide between them."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ncpoly.checks import Floats
from ncpoly.measure.align.icp import are_apart, cut_for, losses, refine, settle
from ncpoly.measure.align.scan import Scan
from ncpoly.measure.align.search import even_rotations
from ncpoly.measure.align.target import Target, moved, poses_from, scales_of

_TURNS = 120  # About an axis: a start within reach of every tooth of a gear
_TRIALS = 6
_TELLING = 32
_STEEP = 0.3  # The sine of the angle at which a face stops a motion. The facets of a 12-sided cylinder do not.
_THIN, _CROSSINGS = 0.025, 3  # Of the scan's radius; each flange may be on the wrong side
_AROUND = np.array(list(np.ndindex(3, 3, 3))) - 1.0
_SLIDE = 0.3  # Radians, or radii of the scan


def contest(target: Target, scan: Scan, pose: Floats, found: Floats, *, may_move: bool) -> tuple[Floats, bool]:
    """The best of a pose, the others found and its images under near symmetries; and whether another is as good.

    A keyway may hold one point in a thousand, which a sample misses. So the rivals are ranked on the points that
    the pose leaves unexplained, and on those that sank earlier rivals, and the first is then judged on all points.
    """
    distances = target.distances(pose, scan.points)
    cut = cut_for(target, pose, distances)
    telling = _most_crowded(scan.points[distances > cut])
    rivals, ties = np.concatenate([found, _images(target, scan, pose)]), 0
    for _ in range(_TRIALS):
        rivals = _ranked(target, scan, pose, rivals, telling)
        if not len(rivals) or ties == 2:  # One tie may be between two wrong poses.
            break
        rival, rivals = refine(target, rivals[0], np.r_[scan.sample, telling]), rivals[1:]
        if not are_apart(rival, pose):
            continue
        theirs = target.distances(rival, scan.points)
        lead = _lead(distances, theirs, cut)
        if lead < 0 and may_move:
            ties = 0 if lead < -1 else ties + 1
            rivals = np.concatenate([rivals, _images(target, scan, rival)])
            pose, distances, cut = rival, theirs, cut_for(target, rival, theirs)
            telling = np.r_[_most_crowded(scan.points[distances > cut]), telling]
        elif lead <= 1:
            ties += 1
        else:
            telling = np.r_[_most_crowded(scan.points[(theirs > cut) & (distances <= cut)]), telling]
    return pose, ties > 0


def on_seen_side(target: Target, scan: Scan, pose: Floats) -> Floats:
    """A scan of sheet metal fits the sheet's other side too, but for its bends and rims. So step through the wall."""
    points = scan.sample[:400]
    thickness = target.wall_thickness(moved(pose, points), _THIN * float(scales_of(pose)))
    if thickness <= 0:
        return pose
    width = 0.25 * thickness / float(scales_of(pose))
    for _ in range(_CROSSINGS):
        rivals = poses_from(np.tile(np.eye(3), (len(_AROUND), 1, 1)), thickness * _AROUND @ target.axes.T) @ pose
        for _ in range(6):
            contacts = target.contacts(rivals, points)
            rivals, _ = target.step(rivals, contacts, 1 / (1 + (contacts.distances / width) ** 2), damping=1e-6)
        misfits = np.minimum(target.distances(rivals, scan.sample[:2000]) / width, 1) ** 2
        rival = refine(target, rivals[misfits.sum(axis=1).argmin()], scan.sample, cut=0)
        ours, theirs = target.distances(pose, scan.points), target.distances(rival, scan.points)
        if _lead(ours, theirs, cut_for(target, rival, theirs)) > -1:
            break
        pose = rival
    return pose


def _ranked(target: Target, scan: Scan, pose: Floats, rivals: Floats, telling: Floats) -> Floats:
    """The rivals that are still worth a trial, best first."""
    points = np.r_[telling, scan.sample[:64]]
    own = losses(target.distances(pose, points), scan.noise)
    for widths, slack in (([], 3.0), ([0.08, 0.04], 1.0), ([0.02, 0.01, 0.005], 0.2)):
        if not len(rivals):  # SciPy 1.15 refuses an empty stack of rotations.
            break
        for width in widths:
            contacts = target.contacts(rivals, points)
            weights = (1 + (contacts.distances / max(width, 3 * scan.noise)) ** 2) ** -2
            rivals, _ = target.step(rivals, contacts, weights, damping=1e-4)
        theirs = losses(target.distances(rivals, points), scan.noise)
        order = np.argsort(theirs, kind="stable")
        rivals = rivals[order[(theirs[order] < own + slack) & are_apart(rivals[order], pose)]]
    return rivals


def _lead(ours: Floats, theirs: Floats, cut: float) -> float:
    """By how much our distances are the smaller. Chance could explain a lead between -1 and 1."""
    our_losses = np.minimum(ours / cut, 1) ** 2
    excess = np.minimum(theirs / cut, 1) ** 2 - our_losses
    # The last term allows for poses that were refined on a sample only.
    margin = 3 * np.sqrt(np.sum(excess**2)) + 1 + 0.005 * our_losses[ours < cut].sum()
    return float(excess.sum() / margin)


def _most_crowded(points: Floats) -> Floats:
    """A few points from the denser places. A feature's points lie together, and strays do not."""
    rng = np.random.default_rng(0)
    points = points[rng.permutation(len(points))[:5000]]
    if len(points) <= _TELLING:
        return points
    reach = KDTree(points).query(points, [5])[0][:, 0]
    return points[reach <= 2 * np.partition(reach, _TELLING // 4)[_TELLING // 4]][:_TELLING]


def _images(target: Target, scan: Scan, pose: Floats) -> Floats:
    """The pose under every turn that nearly keeps the part's second moments, as each near symmetry must."""
    low, middle, high = target.moments
    if low > 0.8 * high:  # No axis stands out, so the starts are coarse.
        return settle(target, poses_from(even_rotations(600), np.zeros(3)) @ pose, scan.sample[:32], 4)
    turns = []
    for axis, (one, other) in enumerate([(middle, high), (low, high), (low, middle)]):
        count = _TURNS if one > 0.7 * other else 2
        about = Rotation.from_rotvec(np.outer(2 * np.pi * np.arange(count) / count, target.axes[:, axis]))
        flip = Rotation.from_rotvec(np.pi * target.axes[:, axis - 1])
        turns += [about.as_matrix(), (about * flip).as_matrix()]
    return poses_from(np.concatenate(turns), np.zeros(3)) @ pose


def can_slide(target: Target, pose: Floats, inliers: Floats) -> bool:
    """Whether the motion that the surface resists least meets no steep face, and keeps the points on the surface."""
    distances, _, feet, triangles = (column[0] for column in target.contacts(pose[None], inliers))
    slopes = target.slopes(feet, target.normals[triangles])
    weakest = np.linalg.eigh(slopes @ slopes.T)[1][:, 0]
    rises = np.abs(weakest @ slopes)
    twist = np.zeros((4, 4))
    twist[:3, :3] = np.cross(np.eye(3), weakest[:3]) + np.eye(3) * weakest[6:].sum()
    twist[:3, 3] = weakest[3:6]
    speeds = np.linalg.norm(feet @ twist[:3, :3].T + twist[:3, 3], axis=1)
    usual_speed = max(float(np.sqrt(np.mean(speeds**2))), 1e-3)
    if np.sum(rises > _STEEP * np.maximum(speeds, usual_speed)) > 2 + 2e-4 * len(inliers):
        return False

    # Gentle hills stop a slide too. Facets do not: over them a point rises by no more than a slope times a width.
    few = slice(None, None, 1 + len(inliers) // 2000)
    scale = float(scales_of(pose))
    ripple = 0.5 * np.median(target.widths(triangles[few]) / scale * rises[few]) / usual_speed
    frame = poses_from(scale * np.eye(3)[None], pose[:3, 3])[0]
    slid = np.stack([frame @ expm(way * twist) @ np.linalg.inv(frame) @ pose for way in (-_SLIDE, _SLIDE)])
    after = np.median(target.distances(slid, inliers[few]), axis=1).min()
    return bool(after <= 1.5 * np.median(distances) + ripple + cut_for(target, pose, np.zeros(1)))
