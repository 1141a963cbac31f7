"""The target of the registration: correspondences and Gauss-Newton steps, for many poses at once.

A pose is a (4, 4) similarity transform from the normalised scan to the part, with the part's centroid as the origin.
Distances are in the normalised scan's units, so shrinking the scan does not reduce them.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ncpoly.checks import Floats, Integers
from ncpoly.errors import InputError
from ncpoly.mesh.arrays import dots
from ncpoly.mesh.sampling import spread_over
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import outward_normals, resolution_of

_LONGEST_STEP = 0.5  # In radians, or radii of the scan


def scales_of(poses: Floats) -> Floats:
    return np.asarray(np.linalg.norm(poses[..., :3, 0], axis=-1))


def poses_from(linear: Floats, shifts: Floats) -> Floats:
    poses = np.zeros((len(linear), 4, 4))
    poses[:, :3, :3] = linear
    poses[:, :3, 3] = shifts
    poses[:, 3, 3] = 1
    return poses


def transform_points(poses: Floats, points: Floats) -> Floats:
    return points @ np.ascontiguousarray(poses[..., :3, :3].swapaxes(-1, -2)) + poses[..., None, :3, 3]


class Correspondences(NamedTuple):
    """The closest points of the surface to n points under k poses."""

    distances: Floats  # (k, n)
    directions: Floats  # (k, n, 3), the gradients of the distances
    projections: Floats  # (k, n, 3), the closest points, relative to the scan's centroid
    triangles: Integers  # (k, n)


class Target:
    def __init__(self, part: Polyhedron, free_scale: bool, workers: int | None) -> None:
        self._part = part
        self.free_scale = free_scale
        self._workers = workers
        origin = part.vertices[part.faces[0, 0]]
        corners = (part.vertices - origin)[part.faces]
        crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        self._areas = np.sqrt(np.einsum("nd,nd->n", crosses, crosses)) / 2
        if not self._areas.any():
            raise InputError("the part has no area to align to")
        self.normals = crosses / np.where(self._areas > 0, 2 * self._areas, 1)[:, None]

        shares = self._areas / self._areas.sum()
        sums = corners[:, 0] + corners[:, 1] + corners[:, 2]
        middle = np.einsum("n,nd->d", shares, sums) / 3
        second = sum((each.T * shares) @ each for each in (sums, *corners.transpose(1, 0, 2))) / 12
        self.moments, self.axes = np.linalg.eigh(second - np.outer(middle, middle))
        self.centre = origin + middle
        self.radius = float(np.sqrt(self.moments.sum()))
        self.resolution = resolution_of(part)

    def surface_points(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Sample points evenly by area, with their normals."""
        points, triangles = spread_over(self._part.vertices - self.centre, self._part.faces, self._areas, count, rng)
        return points, self.normals[triangles]

    def wall_thickness(self, points: Floats, most: float) -> float:
        """Return the median wall thickness under the points, or 0 if most walls there are thicker than twice `most`."""
        front = self._part.nearest(points + self.centre, workers=self._workers)
        normals = outward_normals(self._part)
        inward = -normals[front.index]
        back = self._part.nearest(front.point + most * inward, workers=self._workers)
        is_thin = dots(normals[back.index], inward) > 0.9
        return float(np.median(dots(back.point - front.point, inward)[is_thin])) if is_thin.mean() > 0.5 else 0.0

    def widths(self, triangles: Integers) -> Floats:
        """Return the least altitude of each of the triangles."""
        corners = self._part.vertices[self._part.faces[triangles]]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        return np.asarray(2 * self._areas[triangles] / np.maximum(longest, self.resolution))

    def distances(self, poses: Floats, points: Floats) -> Floats:
        hit = self._part.nearest(transform_points(poses, points) + self.centre, workers=self._workers)
        return np.asarray(hit.distance / scales_of(poses)[..., None])

    def correspondences(self, poses: Floats, points: Floats) -> Correspondences:
        placed = transform_points(poses, points) + self.centre
        scales = scales_of(poses)[:, None]
        hit = self._part.nearest(placed, workers=self._workers)
        offsets = placed - hit.point
        blur = 100 * self.resolution
        directions = offsets / np.maximum(hit.distance, blur)[..., None]
        if (touching := hit.distance < blur).any():  # So short an offset's direction is mostly rounding.
            normals = self.normals[hit.index[touching]]
            directions[touching] = normals * np.copysign(1, np.sum(normals * offsets[touching], axis=1))[:, None]
        projections = (hit.point - (poses[:, None, :3, 3] + self.centre)) / scales[..., None]
        return Correspondences(hit.distance / scales, directions, projections, hit.index)

    def jacobian(self, projections: Floats, directions: Floats) -> Floats:
        """Return the distances' transposed Jacobian (..., 6 or 7, n) in rotation, translation and any log scale."""
        x, y, z = np.moveaxis(projections, -1, 0)
        u, v, w = np.moveaxis(directions, -1, 0)
        rows = [y * w - z * v, z * u - x * w, x * v - y * u, u, v, w]
        return np.stack([*rows, x * u + y * v + z * w] if self.free_scale else rows, axis=-2)

    def step(self, poses: Floats, matches: Correspondences, weights: Floats, damping: float) -> tuple[Floats, Floats]:
        """Take a damped Gauss-Newton step on the weighted squared distances. Return the poses and step lengths."""
        jacobian = self.jacobian(matches.projections, matches.directions)
        weighted = jacobian * (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))[:, None]
        hessian = weighted @ jacobian.swapaxes(1, 2) + damping * np.eye(jacobian.shape[1])
        gradient = np.einsum("kan,kn->ka", weighted, matches.distances)
        steps = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        lengths = np.linalg.norm(steps, axis=1)
        steps *= _LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP)[:, None]
        linear = Rotation.from_rotvec(steps[:, :3]).as_matrix() @ poses[:, :3, :3]
        if self.free_scale:
            linear *= np.exp(steps[:, 6, None, None])
        return poses_from(linear, poses[:, :3, 3] + steps[:, 3:6] * scales_of(poses)[:, None]), lengths
