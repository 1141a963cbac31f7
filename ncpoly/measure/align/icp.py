"""Robust descents: many rough poses thinned to a few, and one pose refined to the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.measure.align.target import Contacts, Target, scales_of

_DEVIATIONS_PER_MEDIAN = 1.4826  # Of the size of Gaussian noise
_TUKEY = 4.685  # Deviations; the fit is then 95% as efficient as least squares.
_FIRST_CUT, _LEAST_CUT = 0.1, 1e-6  # Of the scan's radius
_SIMULATED = 50_000
_SAME_POSE = 0.03  # Radians, or radii of the scan


class Round(NamedTuple):
    """Every pose takes `steps` on the first `points`, and the best `kept` go on."""

    points: int
    steps: int
    kept: int


def losses(distances: Floats, noise: float) -> Floats:
    """Cauchy's, which tells near from nearer and still gives far points a say."""
    return np.asarray(np.log1p((distances / max(2 * noise, 0.005)) ** 2).mean(axis=-1))


def settle(target: Target, poses: Floats, points: Floats, steps: int) -> Floats:
    for _ in range(steps):
        contacts = target.contacts(poses, points)
        usual = 2 * np.minimum(contacts.distances, 0.3).mean(axis=1, keepdims=True) + _LEAST_CUT
        poses, _ = target.step(poses, contacts, 1 / (1 + (contacts.distances / usual) ** 2), damping=1e-3)
    return poses


def are_apart(poses: Floats, others: Floats) -> Booleans:
    squares = np.sum((poses - others) ** 2, axis=(-1, -2))
    return np.asarray(squares > 2 * (_SAME_POSE * scales_of(others)) ** 2)


def thin(target: Target, poses: Floats, points: Floats, noise: float, rounds: Sequence[Round]) -> Floats:
    """The poses that last through the rounds, best first and each once."""
    for count, steps, kept in rounds:
        poses = settle(target, poses, points[:count], steps)
        poses = poses[np.argsort(losses(target.distances(poses, points[:count]), noise), kind="stable")]
        if steps:
            poses = poses[: 3 * kept]
            poses = poses[~np.tril(~are_apart(poses[:, None], poses[None]), -1).any(axis=1)]
        poses = poses[:kept]
    return poses


def cut_for(target: Target, pose: Floats, distances: Floats) -> float:
    """The distance past which a point is not noise. The second pass is free of the strays that the first counted."""
    least = max(_LEAST_CUT, 100 * target.resolution / float(scales_of(pose)))
    cut = max(_FIRST_CUT, float(distances.min()))
    for _ in range(2):
        cut = max(_TUKEY * _DEVIATIONS_PER_MEDIAN * float(np.median(distances[distances <= cut])), least)
    return cut


def refine(target: Target, pose: Floats, points: Floats, *, cut: float = _FIRST_CUT, steps: int = 40) -> Floats:
    """Minimise Tukey's loss, under which a stray or a burr has no pull at all.

    The cut narrows gradually: one large face may fit long before the small ones that stop it sliding do.
    """
    poses = pose[None]
    for _ in range(steps):
        contacts = target.contacts(poses, points)
        wanted = cut_for(target, poses[0], contacts.distances)
        cut = max(wanted, cut / 3)
        poses, lengths = _tukey_step(target, poses, contacts, cut)
        if cut == wanted and lengths[0] < 0.2 * cut / np.sqrt(len(points)):  # Less than the noise can tell
            break
    return np.asarray(poses[0])


def debias(target: Target, pose: Floats, points: Floats) -> Floats:
    """Undo the drift that noise causes near edges and in thin walls, where it may carry a point to another face.

    The drift is measured on a made-up scan whose pose is exact: the feet, with such noise added and subtracted.
    """
    contacts = target.contacts(pose[None], points[:: 1 + (len(points) - 1) // _SIMULATED])
    cut = cut_for(target, pose, contacts.distances)
    feet = contacts.feet[contacts.distances <= cut] @ pose[:3, :3] / scales_of(pose)
    noise = np.random.default_rng(0).normal(0, cut / _TUKEY, feet.shape)
    made_up = target.contacts(pose[None], np.r_[feet + noise, feet - noise])
    drifted, lengths = _tukey_step(target, pose[None], made_up, cut)
    # A step past the noise is along a motion that nothing resists, and is no drift.
    return pose @ np.linalg.solve(drifted[0], pose) if lengths[0] < cut / _TUKEY else pose


def _tukey_step(target: Target, poses: Floats, contacts: Contacts, cut: float) -> tuple[Floats, Floats]:
    return target.step(poses, contacts, np.maximum(1 - (contacts.distances / cut) ** 2, 0) ** 2, damping=1e-6)
