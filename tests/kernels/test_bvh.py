"""Every BVH keeps its invariants, and the validation notices each that is broken."""

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import ncpoly
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.kernels.bvh.build import build_bvh, build_point_bvh
from ncpoly.kernels.bvh.layout import BASE, HALF, SHIFT, TRIANGLE, WIDTH, Bvh
from ncpoly.kernels.bvh.validate import InvalidBvhError, validate_bvh, validate_scene_bvh
from tests.collision.peers import random_poses
from tests.support import arrays

SOUPS = {
    "scattered": lambda rng, n: rng.normal(size=(n, 1, 3)) + 0.1 * rng.normal(size=(n, 3, 3)),
    "slivers": lambda rng, n: rng.normal(size=(n, 3, 3)) * [1, 1e-7, 1e-12],
    "all alike": lambda rng, n: np.tile(rng.normal(size=(3, 3)), (n, 1, 1)),
    "points": lambda rng, n: rng.normal(size=(n, 1, 3)).repeat(3, axis=1),
    "ever smaller": lambda rng, n: rng.normal(size=(n, 3, 3)) * 0.9 ** np.arange(n)[:, None, None],
    "on a map": lambda rng, n: rng.normal(size=(n, 3, 3)) + np.array([5e5, 4e6, 0]),
}


@pytest.mark.parametrize("kind", SOUPS)
@given(seed=st.integers(0, 2**32 - 1), count=st.integers(1, 700), dtype=st.sampled_from([np.float32, np.float64]))
def test_a_built_bvh_is_valid(kind, seed, count, dtype):
    vertices = SOUPS[kind](np.random.default_rng(seed), count).reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    validate_bvh(build_bvh(vertices, faces, dtype), faces)
    validate_bvh(build_point_bvh(vertices), faces.repeat(3).reshape(-1, 3))


def chain_of_nodes(bvh):
    """The same BVH under so many more nodes that the stacks would overflow."""
    extra = 16
    top = np.zeros((extra, WIDTH), np.int32)
    top[:, 0] = 1 + np.arange(extra)
    around_root = bvh.boxes.reshape(len(bvh.children) // WIDTH, -1)[-1]
    children = np.r_[top.ravel(), np.where(bvh.children > 0, bvh.children + extra, bvh.children)]
    return bvh._replace(boxes=np.r_[np.tile(around_root, extra), bvh.boxes], children=children)


def changed(field, index, value):
    def spoil(bvh):
        getattr(bvh, field)[index] = value(getattr(bvh, field))
        return bvh

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (changed("boxes", HALF * WIDTH, lambda boxes: 0.9 * boxes[HALF * WIDTH]), "does not contain"),
        (changed("boxes", 0, lambda boxes: 2.0), "not orthonormal"),
        (changed("slots", TRIANGLE, lambda slots: -1), "is missing"),
        (changed("slots", 0, lambda slots: slots[1]), "another triangle's corners"),
        (changed("slots", slice(0, 3), lambda slots: slots[[1, 2, 0]]), "longest edge"),
        (changed("leaves", BASE * WIDTH, lambda leaves: 0.0), "not where the mesh's is"),
        (changed("children", 0, lambda children: children[1]), "two|no parent"),
        (changed("children", 0, lambda children: 0), "cannot be reached|no parent"),
        (chain_of_nodes, "deeper than"),
    ],
)
def test_each_broken_invariant_is_named(spoil, message):
    vertices, faces = arrays(trimesh.creation.icosphere(4))
    vertices *= [1, 1.3, 1.9]
    bvh = build_bvh(vertices, faces)
    with pytest.raises(InvalidBvhError, match=message):
        validate_bvh(spoil(Bvh(*map(np.copy, bvh))), faces)


def test_a_scenes_bvh_stays_valid_through_changes():
    box = ncpoly.Box([0.1, 0.2, 0.4])
    bvh = ObstacleBvh({number: Obstacle(box, pose) for number, pose in enumerate(random_poses(300, 0, 3))})
    for number, pose in enumerate(random_poses(200, 0, 6)):
        assert bvh.change(2 * number, Obstacle(box, pose) if number % 5 else None)
    parts = bvh.record.boxes, bvh.record.children, bvh.record.lane_of_obstacle
    validate_scene_bvh(*parts)
    bvh.record.boxes[SHIFT * WIDTH] += 0.5
    with pytest.raises(InvalidBvhError, match="does not contain"):
        validate_scene_bvh(*parts)
