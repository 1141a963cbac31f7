import networkx as nx
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from meshes import make
from ncpoly import Polyhedron
from ncpoly.kernels.points.closest_point import PRUNED, SOLVED
from ncpoly.lattice.levels import nearest_by_levels
from tests.support import blob, box, inside_out, joined, letter_l, points_around, soup, star_pyramid, turned


def counts(part, what="faces"):
    return [row[what] for row in part.lattice.summary().values()]


@given(st.integers(0, 2**31), st.integers(0, 3))
def test_box_however_triangulated_or_turned(seed, rounds):
    mesh = box([1, 2, 3], [2, 5, 3.25])
    for _ in range(rounds):
        mesh = trimesh.remesh.subdivide(*mesh)
    assert counts(Polyhedron(turned(mesh, seed))) == [8, 12, 6]


def test_box_with_a_filled_t_junction():
    vertices, faces = box()
    a, b, c = faces[0]
    middle = len(vertices)
    faces = np.r_[faces[1:], [(a, middle, c), (middle, b, c), (a, b, middle)]]
    part = Polyhedron(np.r_[vertices, [(vertices[a] + vertices[b]) / 2]], faces)
    assert counts(part) == [8, 12, 6]
    assert part.contains([0.5, 0.5, 0.5])


def test_float32_noise_is_not_merged():
    vertices, faces = turned(box(), 0)
    assert counts(Polyhedron(vertices.astype(np.float32), faces))[2] > 6


@pytest.mark.parametrize("mesh", [letter_l(), inside_out(letter_l())])
def test_graph_of_the_l(mesh):
    part = Polyhedron(mesh)
    graph = part.lattice.graph
    assert type(graph) is nx.Graph
    assert nx.is_frozen(graph)
    assert counts(part) == [12, 18, 8]
    (reflex,) = (data for _, data in graph.nodes(data=True) if data["dim"] == 1 and not data["kept_outside"])
    assert (reflex["dihedral"], reflex["kept_inside"]) == (approx(1.5 * np.pi), True)
    assert part.vertices[list(reflex["vertices"]), :2].tolist() == [[2, 2], [2, 2]]
    angles = sorted(data["dihedral"] for *_, data in graph.edges(data=True) if data["relation"] == "neighbor")
    assert angles == approx([np.pi / 2] * 17 + [1.5 * np.pi])
    assert sum(relation == "incidence" for *_, relation in graph.edges(data="relation")) == 4 * 18


def test_facet_with_holes_is_one_face():
    shelf = Polyhedron(make.shelf())
    assert counts(shelf) == [56, 84, 30]
    assert shelf.nearest([0.3, 0.2, 0.16], method="levels").dim == 1


def test_apex_of_the_star_is_kept():
    part = Polyhedron(star_pyramid())
    hit = part.nearest([0, 0, 2])
    graph = part.lattice.graph
    assert graph.nodes[0, hit.lattice_face]["kept_outside"]
    assert sum(not graph.nodes[edge]["kept_outside"] for edge in graph[0, hit.lattice_face]) == 5


def test_cavity_is_reflex_from_outside():
    part = Polyhedron(joined(box(0, 3), inside_out(box(1, 2))))
    assert counts(part, "kept_outside") == counts(part, "kept_inside") == [8, 12, 12]


@pytest.mark.parametrize(
    ("mesh", "solid"),
    [(joined(box(), box(0.5, 1.5)), True), (joined(box(0, 3), box(1, 2)), True), (letter_l(), False)],
    ids=["crossing", "buried", "surface"],
)
def test_no_side_is_dropped_unless_the_solid_is_embedded(mesh, solid):
    part = Polyhedron(mesh, solid=solid)
    assert counts(part, "kept_outside")[1] == counts(part, "kept_inside")[1] == counts(part)[1]


def test_edge_without_one_dihedral():
    part = Polyhedron(joined(box(), soup([(1, 0, 0), (1, 1, 0), (3, 0.5, 1)])))
    assert sum(np.isnan(angle) for (dim, _), angle in part.lattice.graph.nodes(data="dihedral") if dim == 1) == 3


@pytest.mark.parametrize("seed", range(3))
def test_vertex_is_kept_just_when_it_has_a_normal_cone(seed):
    part = Polyhedron(blob(seed))
    graph = part.lattice.graph
    for node in (node for node in graph if node[0] == 0):
        ends = part.vertices[[graph.nodes[edge]["vertices"] for edge in graph[node]]]
        edges = ends.sum(axis=1) - 2 * part.vertices[graph.nodes[node]["vertices"][0]]
        has_cone = linprog(np.zeros(3), edges, -np.ones(len(edges)), bounds=(None, None)).success
        assert graph.nodes[node]["kept_outside"] + graph.nodes[node]["kept_inside"] == has_cone


def test_every_answer_is_on_a_face_kept_for_its_side():
    part = Polyhedron(blob(0, 2))
    hit = part.nearest(points_around(part, 5000))
    nodes = part.lattice.graph.nodes
    for dim, number, signed in zip(hit.dim, hit.lattice_face, hit.signed_distance, strict=True):
        assert nodes[dim, number]["kept_outside" if signed > 0 else "kept_inside"]


def test_default_queries_solve_a_shared_vertex_once():
    vertices, faces = star_pyramid()
    for mesh in (vertices, faces), soup(vertices[faces]):
        boundary = Polyhedron(mesh)._boundary
        counters = boundary.search(boundary.nearest(np.array([[0, 0, 2]])))
        assert (counters[PRUNED], counters[SOLVED]) == (9, 1)  # Ten triangles meet in the apex.


def test_counts_of_the_sweep():
    faces = Polyhedron(letter_l())._boundary_faces
    (stats,) = nearest_by_levels(faces, faces.boundary.nearest(np.array([[5, 1, 1]])), np.inf)
    assert (stats.seen, stats.pruned) == (1 + 8 + 18 + 12, 1)
    assert stats.fast_failed >= 6  # The query is behind six facets.
    assert stats.pruned + stats.fast_failed + stats.solved == stats.seen
