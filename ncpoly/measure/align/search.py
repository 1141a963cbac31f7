"""Global registration by multi-start ICP. The starts are fixed, so every run gives the same result."""

import numpy as np
from scipy.spatial.transform import Rotation

from ncpoly.checks import Floats
from ncpoly.measure.align.icp import Round, prune_hypotheses
from ncpoly.measure.align.scan import Scan
from ncpoly.measure.align.target import Target, poses_from

_CENTRED_STARTS = 300
_CENTRED_ROUNDS = [Round(40, 5, 80), Round(80, 5, 24), Round(300, 5, 12)]
_ANCHORED_ROUNDS = [Round(16, 0, 1500), Round(32, 3, 200), Round(80, 5, 40), Round(300, 6, 12)]
_PLACES = 500
_SPINS = 12
_ANCHORED_TRIES = 4


def even_rotations(count: int) -> Floats:
    """Sample rotations evenly, by Alexa, "Super-Fibonacci spirals: fast, low-discrepancy sampling of SO(3)" (2022)."""
    steps = np.arange(count) + 0.5
    inner = np.sqrt(steps / count)
    outer = np.sqrt(1 - steps / count)
    first = 2 * np.pi * steps / np.sqrt(2)
    second = 2 * np.pi * steps / 1.533751168755204
    quaternions = np.c_[inner * np.sin(first), inner * np.cos(first), outer * np.sin(second), outer * np.cos(second)]
    return np.asarray(Rotation.from_quat(quaternions).as_matrix())


def unexplained_fraction(target: Target, scan: Scan, pose: Floats, allowance: float) -> float:
    """Return the fraction of the scanned surface that is farther from the part than noise and `allowance` explain.

    An isolated outlier does not count, because its neighbours fit.
    """
    distances = target.distances(pose, scan.triples.reshape(-1, 3)).reshape(-1, 3).min(axis=1)
    return float(np.mean(distances > max(4 * scan.noise, allowance)))


def search(target: Target, scan: Scan) -> Floats:
    """Return a few hypotheses, best first. The anchored starts are tried only if the centred ones fit badly."""
    poses = prune_hypotheses(target, _centred(target, scan), scan.sample, scan.noise, _CENTRED_ROUNDS)
    for attempt in range(_ANCHORED_TRIES):
        if unexplained_fraction(target, scan, poses[0], 0.003) < 0.005:
            break
        more = prune_hypotheses(target, _anchored(target, scan, attempt), scan.sample, scan.noise, _ANCHORED_ROUNDS)
        poses = prune_hypotheses(target, np.concatenate([poses, more]), scan.sample, scan.noise, [Round(1000, 2, 12)])
    return poses


def _centred(target: Target, scan: Scan) -> Floats:
    """Start with the centroids matched, in evenly spread rotations. This suffices for a scan of most of the part."""
    scale = 0.9 * target.radius if target.free_scale else scan.radius
    return poses_from(scale * even_rotations(_CENTRED_STARTS), np.zeros(3))


def _anchored(target: Target, scan: Scan, attempt: int) -> Floats:
    """Start with one smooth spot of the scan laid on points all over the part, either side up, for a partial scan."""
    rng = np.random.default_rng(attempt)
    choices = rng.integers(len(scan.sample), size=20)
    smoothest = choices[np.argsort(scan.roughness[choices], kind="stable")[:8]]
    anchor = smoothest[np.argmin(np.linalg.norm(scan.sample[smoothest], axis=1))]

    places, normals = target.surface_points(_PLACES, rng)
    places = np.r_[places, places]
    frames = _frames(np.r_[normals, -normals])
    angles = 2 * np.pi * (np.arange(_SPINS) + rng.random((len(places), 1))) / _SPINS
    spins = Rotation.from_rotvec(angles.reshape(-1, 1) * [0, 0, 1]).as_matrix()
    linear = np.repeat(frames, _SPINS, axis=0) @ spins @ _frames(scan.normals[[anchor]])[0].T
    linear *= target.radius * rng.uniform(0.3, 1.15, (len(linear), 1, 1)) if target.free_scale else scan.radius
    return poses_from(linear, np.repeat(places, _SPINS, axis=0) - linear @ scan.sample[anchor])


def _frames(normals: Floats) -> Floats:
    """Return rotations that take the z axis to each normal."""
    across = np.cross(normals, np.eye(3)[np.argmin(np.abs(normals), axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([across, np.cross(normals, across), normals], axis=2)
