"""Choose among pose hypotheses that fit nearly equally well, as on a nearly symmetric part."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ncpoly.checks import Floats
from ncpoly.measure.align.icp import are_distinct, coarse_icp, inlier_threshold, losses, refine
from ncpoly.measure.align.scan import Scan
from ncpoly.measure.align.search import even_rotations
from ncpoly.measure.align.target import Target, poses_from, scales_of, transform_points

_ROTATIONS = 120  # About an axis, enough for ICP to converge to every tooth of a gear
_TRIALS = 6
_DISCRIMINATIVE = 32
_STEEP = 0.3  # The sine of the angle at which a face stops a motion. The facets of a 12-sided cylinder do not.
# Of the scan's radius; each flange may be on the wrong side
_THIN = 0.025
_CROSSINGS = 3
_AROUND = np.array(list(np.ndindex(3, 3, 3))) - 1.0
_SLIDE = 0.3  # Radians, or radii of the scan


def best_hypothesis(target: Target, scan: Scan, pose: Floats, found: Floats, *, may_move: bool) -> tuple[Floats, bool]:
    """Compare a pose with the others found and its symmetric alternatives. Return the best, and whether it is tied.

    A keyway may hold one point in a thousand, which a random sample misses. So hypotheses are ranked on discriminative
    points: the pose's outliers, and those that rejected earlier hypotheses. The top one is then scored on all points.
    """
    distances = target.distances(pose, scan.points)
    threshold = inlier_threshold(target, pose, distances)
    discriminative = _most_clustered(scan.points[distances > threshold])
    hypotheses = np.concatenate([found, _symmetric_poses(target, scan, pose)])
    ties = 0
    for _ in range(_TRIALS):
        hypotheses = _ranked(target, scan, pose, hypotheses, discriminative)
        if not len(hypotheses) or ties == 2:  # One tie may be between two wrong poses.
            break
        hypothesis = refine(target, hypotheses[0], np.r_[scan.sample, discriminative])
        hypotheses = hypotheses[1:]
        if not are_distinct(hypothesis, pose):
            continue
        theirs = target.distances(hypothesis, scan.points)
        significance = _significance(distances, theirs, threshold)
        if significance < 0 and may_move:
            ties = 0 if significance < -1 else ties + 1
            hypotheses = np.concatenate([hypotheses, _symmetric_poses(target, scan, hypothesis)])
            pose = hypothesis
            distances = theirs
            threshold = inlier_threshold(target, hypothesis, theirs)
            discriminative = np.r_[_most_clustered(scan.points[distances > threshold]), discriminative]
        elif significance <= 1:
            ties += 1
        else:
            rejecting = scan.points[(theirs > threshold) & (distances <= threshold)]
            discriminative = np.r_[_most_clustered(rejecting), discriminative]
    return pose, ties > 0


def choose_wall_side(target: Target, scan: Scan, pose: Floats) -> Floats:
    """Try the pose shifted by one wall thickness. A scan of sheet metal fits either side, except at bends and edges."""
    points = scan.sample[:400]
    thickness = target.wall_thickness(transform_points(pose, points), _THIN * float(scales_of(pose)))
    if thickness <= 0:
        return pose
    width = 0.25 * thickness / float(scales_of(pose))
    for _ in range(_CROSSINGS):
        shifts = thickness * _AROUND @ target.axes.T
        hypotheses = poses_from(np.tile(np.eye(3), (len(shifts), 1, 1)), shifts) @ pose
        for _ in range(6):
            matches = target.correspondences(hypotheses, points)
            weights = 1 / (1 + (matches.distances / width) ** 2)
            hypotheses, _ = target.step(hypotheses, matches, weights, damping=1e-6)
        costs = np.minimum(target.distances(hypotheses, scan.sample[:2000]) / width, 1) ** 2
        hypothesis = refine(target, hypotheses[costs.sum(axis=1).argmin()], scan.sample, threshold=0)
        ours = target.distances(pose, scan.points)
        theirs = target.distances(hypothesis, scan.points)
        if _significance(ours, theirs, inlier_threshold(target, hypothesis, theirs)) > -1:
            break
        pose = hypothesis
    return pose


def _ranked(target: Target, scan: Scan, pose: Floats, hypotheses: Floats, discriminative: Floats) -> Floats:
    """Run a few ICP steps on the hypotheses, and return those that could still beat the pose, best first."""
    points = np.r_[discriminative, scan.sample[:64]]
    own = losses(target.distances(pose, points), scan.noise)
    for widths, slack in (([], 3.0), ([0.08, 0.04], 1.0), ([0.02, 0.01, 0.005], 0.2)):
        if not len(hypotheses):  # SciPy 1.15 refuses an empty stack of rotations.
            break
        for width in widths:
            matches = target.correspondences(hypotheses, points)
            weights = (1 + (matches.distances / max(width, 3 * scan.noise)) ** 2) ** -2
            hypotheses, _ = target.step(hypotheses, matches, weights, damping=1e-4)
        theirs = losses(target.distances(hypotheses, points), scan.noise)
        order = np.argsort(theirs, kind="stable")
        hypotheses = hypotheses[order[(theirs[order] < own + slack) & are_distinct(hypotheses[order], pose)]]
    return hypotheses


def _significance(ours: Floats, theirs: Floats, threshold: float) -> float:
    """Score how much smaller our residuals are than theirs. A score between -1 and 1 is not significant."""
    our_losses = np.minimum(ours / threshold, 1) ** 2
    excess = np.minimum(theirs / threshold, 1) ** 2 - our_losses
    # The last term allows for poses that were refined on a sample only.
    margin = 3 * np.sqrt(np.sum(excess**2)) + 1 + 0.005 * our_losses[ours < threshold].sum()
    return float(excess.sum() / margin)


def _most_clustered(points: Floats) -> Floats:
    """Pick a few points from the densest clusters. A feature's points are clustered, and outliers are not."""
    rng = np.random.default_rng(0)
    points = points[rng.permutation(len(points))[:5000]]
    if len(points) <= _DISCRIMINATIVE:
        return points
    reach = KDTree(points).query(points, [5])[0][:, 0]
    return points[reach <= 2 * np.partition(reach, _DISCRIMINATIVE // 4)[_DISCRIMINATIVE // 4]][:_DISCRIMINATIVE]


def _symmetric_poses(target: Target, scan: Scan, pose: Floats) -> Floats:
    """Apply each rotation that nearly preserves the part's second moments, as every approximate symmetry must."""
    low, middle, high = target.moments
    if low > 0.8 * high:  # No principal axis is distinct, so sample all rotations coarsely.
        return coarse_icp(target, poses_from(even_rotations(600), np.zeros(3)) @ pose, scan.sample[:32], 4)
    rotations = []
    for axis, (one, other) in enumerate([(middle, high), (low, high), (low, middle)]):
        count = _ROTATIONS if one > 0.7 * other else 2
        about = Rotation.from_rotvec(np.outer(2 * np.pi * np.arange(count) / count, target.axes[:, axis]))
        flip = Rotation.from_rotvec(np.pi * target.axes[:, axis - 1])
        rotations += [about.as_matrix(), (about * flip).as_matrix()]
    return poses_from(np.concatenate(rotations), np.zeros(3)) @ pose


def can_slide(target: Target, pose: Floats, inliers: Floats) -> bool:
    """Test whether the least constrained motion meets no steep face and keeps the points on the surface.

    That motion is the least eigenvector of the point-to-plane normal equations, as in Gelfand and Guibas,
    "Shape segmentation using local slippage analysis" (Symposium on Geometry Processing, 2004).
    """
    distances, _, projections, triangles = (column[0] for column in target.correspondences(pose[None], inliers))
    jacobian = target.jacobian(projections, target.normals[triangles])
    weakest = np.linalg.eigh(jacobian @ jacobian.T)[1][:, 0]
    rises = np.abs(weakest @ jacobian)
    twist = np.zeros((4, 4))
    twist[:3, :3] = np.cross(np.eye(3), weakest[:3]) + np.eye(3) * weakest[6:].sum()
    twist[:3, 3] = weakest[3:6]
    speeds = np.linalg.norm(projections @ twist[:3, :3].T + twist[:3, 3], axis=1)
    usual_speed = max(float(np.sqrt(np.mean(speeds**2))), 1e-3)
    if np.sum(rises > _STEEP * np.maximum(speeds, usual_speed)) > 2 + 2e-4 * len(inliers):
        return False

    # Gentle curvature also stops a slide, so try one. Allow for faceting, which lifts a point by slope times width.
    few = slice(None, None, 1 + len(inliers) // 2000)
    scale = float(scales_of(pose))
    ripple = 0.5 * np.median(target.widths(triangles[few]) / scale * rises[few]) / usual_speed
    frame = poses_from(scale * np.eye(3)[None], pose[:3, 3])[0]
    slid = np.stack([frame @ expm(slide * twist) @ np.linalg.inv(frame) @ pose for slide in (-_SLIDE, _SLIDE)])
    after = np.median(target.distances(slid, inliers[few]), axis=1).min()
    return bool(after <= 1.5 * np.median(distances) + ripple + inlier_threshold(target, pose, np.zeros(1)))
