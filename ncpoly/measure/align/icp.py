"""Robust ICP, by iteratively reweighted least squares: coarse on many hypotheses, and fine on one.

Besl and McKay, "A method for registration of 3-D shapes" (IEEE TPAMI, 1992).
Chen and Medioni, "Object modelling by registration of multiple range images" (Image and Vision Computing, 1992).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.measure.align.target import Correspondences, Target, scales_of

_DEVIATIONS_PER_MEDIAN = 1.4826  # Standard deviation over median absolute value, for Gaussian noise
_TUKEY = 4.685  # Standard deviations. It gives 95% of the efficiency of least squares.
# Of the scan's radius
_FIRST_THRESHOLD = 0.1
_LEAST_THRESHOLD = 1e-6
_SIMULATED = 50_000
_SAME_POSE = 0.03  # Radians, or radii of the scan


class Round(NamedTuple):
    """Each hypothesis takes `steps` ICP steps on the first `points` points, and the best `kept` go on."""

    points: int
    steps: int
    kept: int


def losses(distances: Floats, noise: float) -> Floats:
    """Return the mean Cauchy loss, which separates close fits and still responds to distant points."""
    return np.asarray(np.log1p((distances / max(2 * noise, 0.005)) ** 2).mean(axis=-1))


def coarse_icp(target: Target, poses: Floats, points: Floats, steps: int) -> Floats:
    """Take ICP steps on all poses at once, with Cauchy weights scaled to each pose's mean residual."""
    for _ in range(steps):
        matches = target.correspondences(poses, points)
        usual = 2 * np.minimum(matches.distances, 0.3).mean(axis=1, keepdims=True) + _LEAST_THRESHOLD
        poses, _ = target.step(poses, matches, 1 / (1 + (matches.distances / usual) ** 2), damping=1e-3)
    return poses


def are_distinct(poses: Floats, others: Floats) -> Booleans:
    squares = np.sum((poses - others) ** 2, axis=(-1, -2))
    return np.asarray(squares > 2 * (_SAME_POSE * scales_of(others)) ** 2)


def prune_hypotheses(target: Target, poses: Floats, points: Floats, noise: float, rounds: Sequence[Round]) -> Floats:
    """Return the hypotheses that survive all rounds, best first and without duplicates."""
    for count, steps, kept in rounds:
        poses = coarse_icp(target, poses, points[:count], steps)
        poses = poses[np.argsort(losses(target.distances(poses, points[:count]), noise), kind="stable")]
        if steps:
            poses = poses[: 3 * kept]
            repeats_better = np.tril(~are_distinct(poses[:, None], poses[None]), -1).any(axis=1)
            poses = poses[~repeats_better]
        poses = poses[:kept]
    return poses


def inlier_threshold(target: Target, pose: Floats, distances: Floats) -> float:
    """Estimate the distance beyond which a point is an outlier. The second pass excludes the first one's outliers."""
    least = max(_LEAST_THRESHOLD, 100 * target.resolution / float(scales_of(pose)))
    threshold = max(_FIRST_THRESHOLD, float(distances.min()))
    for _ in range(2):
        threshold = max(_TUKEY * _DEVIATIONS_PER_MEDIAN * float(np.median(distances[distances <= threshold])), least)
    return threshold


def refine(
    target: Target, pose: Floats, points: Floats, *, threshold: float = _FIRST_THRESHOLD, steps: int = 40
) -> Floats:
    """Run ICP under Tukey's biweight loss (Beaton and Tukey, Technometrics, 1974), which gives outliers no weight.

    The threshold shrinks gradually, since one large face may fit long before the small faces that stop it sliding.
    """
    poses = pose[None]
    for _ in range(steps):
        matches = target.correspondences(poses, points)
        wanted = inlier_threshold(target, poses[0], matches.distances)
        threshold = max(wanted, threshold / 3)
        poses, lengths = _tukey_step(target, poses, matches, threshold)
        if threshold == wanted and lengths[0] < 0.2 * threshold / np.sqrt(len(points)):  # Below the noise
            break
    return np.asarray(poses[0])


def debias(target: Target, pose: Floats, points: Floats) -> Floats:
    """Remove the bias that noise causes near edges and in thin walls, where a point can match the wrong face.

    The bias is measured on a simulated scan whose pose is exact: the projections, plus and minus similar noise.
    """
    matches = target.correspondences(pose[None], points[:: 1 + (len(points) - 1) // _SIMULATED])
    threshold = inlier_threshold(target, pose, matches.distances)
    projections = matches.projections[matches.distances <= threshold] @ pose[:3, :3] / scales_of(pose)
    noise = np.random.default_rng(0).normal(0, threshold / _TUKEY, projections.shape)
    simulated = target.correspondences(pose[None], np.r_[projections + noise, projections - noise])
    biased, lengths = _tukey_step(target, pose[None], simulated, threshold)
    # A step longer than the noise is along an unconstrained direction, and is not bias.
    return pose @ np.linalg.solve(biased[0], pose) if lengths[0] < threshold / _TUKEY else pose


def _tukey_step(target: Target, poses: Floats, matches: Correspondences, threshold: float) -> tuple[Floats, Floats]:
    weights = np.maximum(1 - (matches.distances / threshold) ** 2, 0) ** 2
    return target.step(poses, matches, weights, damping=1e-6)
