"""The depth buffer, against rays cast one by one."""

import numpy as np
import pytest

from ncpoly.plot import _canvas
from ncpoly.plot._canvas import Canvas, facing
from tests.support import box, soup

RED, BLUE, GREEN = np.eye(3)[[0, 2, 1]]


def front_depths(corners, places):
    """Of the triangles over each place, by solving for barycentric weights."""
    matrices = np.concatenate([corners[:, :, :2], np.ones((len(corners), 3, 1))], axis=2)
    weights = np.einsum("pk,tkc->ptc", np.c_[places[:, :2], np.ones(len(places))], np.linalg.inv(matrices))
    return np.where((weights >= 0).all(axis=2), (weights * corners[:, :, 2]).sum(axis=2), -np.inf).max(axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_depths_of_crossing_triangles(seed, monkeypatch):
    monkeypatch.setattr(_canvas, "_CHUNK", 100)
    rng = np.random.default_rng(seed)
    vertices, faces = soup(rng.normal(size=(20, 3, 3)) + 1e6 * (seed % 2))
    canvas = Canvas([(vertices, faces, RED)], facing(rng.uniform(-90, 90, 2)), vertices[:9], 90)  # Some stick out.
    rows, columns = np.divmod(np.arange(canvas.width * canvas.height), canvas.width)
    expected = front_depths(canvas.place(vertices)[faces], np.c_[columns, rows])
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(canvas._depth, expected, atol=1e-6)


def test_a_cube_hides_one_corner_and_three_edges():
    vertices, faces = box()
    canvas = Canvas([(vertices, faces, BLUE)], facing((40, 30)), vertices, 300)
    assert vertices[~canvas.sees(canvas.place(vertices))].tolist() == [[0, 0, 0]]
    for a, b in np.argwhere(np.triu(np.abs(vertices[:, None] - vertices).sum(axis=2) == 1)):
        canvas = Canvas([(vertices, faces, BLUE)], facing((40, 30)), vertices, 300)
        ends = canvas.place(vertices[[a, b]])
        canvas.lines(ends[None], GREEN, 1)
        x, y, _ = np.rint(np.linspace(*ends, 20)[2:-2]).astype(int).T
        assert (canvas.image[y, x, 1] == 255).tolist() == [vertices[a].any() and vertices[b].any()] * 16


def test_a_shared_face_is_one_colour():
    small, large = box([0.2, 0.2, 0.5], [0.8, 0.8, 1]), box()
    canvas = Canvas([(*large, BLUE), (*small, RED)], facing((33, 41)), large[0], 300)
    on_top = np.c_[np.random.default_rng(0).uniform(0.25, 0.75, (200, 2)), np.ones(200)]
    x, y, _ = np.rint(canvas.place(on_top)).astype(int).T
    assert not canvas.image[y, x, 2].any()


def test_the_view_is_not_mirrored():
    np.testing.assert_allclose(facing((-90, 0)), [[1, 0, 0], [0, 0, 1], [0, -1, 0]], atol=1e-15)
