"""The manual: its code prints what it shows, its links lead somewhere, and it covers every public name."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh

import ncpoly
from ncpoly.cli.main import main
from tests.docs.pages import PAGES, anchors_of, follow, links_of, pictures_of, text_of
from tests.support import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_code_prints_and_draws_what_the_page_shows(page, monkeypatch, tmp_path):
    if "import torch" in text_of(page):
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    for step, printed in follow(page):
        assert step["shown"] in (None, printed), printed
    if page.name.startswith("tutorial"):
        drawn = {name for name in pictures_of(page) if not name.endswith("screenshot.png")}
        assert {path.name for path in Path().glob("*.png")} == drawn != set()


@each_page
def test_links_lead_somewhere(page):
    for link in links_of(page):
        name, _, anchor = link.partition("#")
        target = page.parent / (name or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_source_files_that_pages_name_exist():
    files = [path.as_posix() for top in ("ncpoly", "tests", "meshes") for path in (ROOT / top).rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"`([\w/]+\.py)`", text_of(page))}
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()


def test_every_page_and_picture_is_linked():
    linked = {(page.parent / link.partition("#")[0]).resolve() for page in PAGES for link in links_of(page)}
    files = {path.resolve() for path in (ROOT / "docs").iterdir() if path.suffix in {".md", ".png"}}
    assert files - linked == {(ROOT / "docs/index.md").resolve()}  # The site's front page, which includes the README.


def test_every_public_name_has_a_page():
    table = text_of(ROOT / "docs/reference.md").partition("| Page |")[2].partition("\n\n")[0]
    assert set(re.findall(r"`(\w+)`", table)) - {"ncpoly"} == {*ncpoly.__all__, "torch"}


def test_the_api_reference_lists_every_public_name_and_module():
    text = text_of(ROOT / "docs/api.rst")
    listed = re.findall(r"^   (\w+)$", text, re.MULTILINE) + re.findall(r"automodule:: ncpoly\.(\w+)", text)
    assert sorted(listed) == sorted([*ncpoly.__all__, "torch"])


def test_every_example_and_command_is_described():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} <= {
        Path(link).name for link in links_of(ROOT / "docs/reference.md")
    }
    assert [name for name in main.commands if f"ncpoly {name}" not in text_of(ROOT / "docs/command-line.md")] == []


def test_the_readme_lists_the_extras():
    extras = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
    listed = re.findall(r"^\| `(\w+)` \|", text_of(ROOT / "README.md"), re.MULTILINE)
    assert set(listed) == set(extras) - {"test", "bench", "docs", "peers"}


def test_the_architecture_names_every_folder():
    text = text_of(ROOT / "docs/architecture.md")
    folders = {path.parent.name for path in (ROOT / "ncpoly").glob("*/**/__init__.py")}
    assert {name for name in folders if not re.search(rf"[`/]{name}[`/]", text)} == set()


def test_no_contact_of_fcl_has_the_depth_of_the_readmes_collision():
    pytest.importorskip("fcl")
    manager, pose = trimesh.collision.CollisionManager(), trimesh.transformations.translation_matrix([2.2, 2.1, 1])
    manager.add_object("l", trimesh.load_mesh(ROOT / "meshes/l.stl"))
    contacts = manager.in_collision_single(trimesh.creation.box(), pose, return_data=True)[1]
    assert contacts
    assert not np.isclose([contact.depth for contact in contacts], 0.5, atol=0.01).any()


def test_no_contact_of_coal_has_the_depth_of_the_readmes_collision():
    coal = pytest.importorskip("coal")
    part, result = trimesh.load_mesh(ROOT / "meshes/l.stl"), coal.CollisionResult()
    model, request = coal.BVHModelOBBRSS(), coal.CollisionRequest()
    model.beginModel(len(part.faces), len(part.vertices))
    model.addVertices(np.array(part.vertices))
    model.addTriangles(np.array(part.faces))
    model.endModel()
    request.num_max_contacts = 100
    pose = coal.Transform3s(np.eye(3), np.array([2.2, 2.1, 1]))
    assert coal.collide(model, coal.Transform3s(), coal.Box(1, 1, 1), pose, request, result)
    assert not np.isclose([abs(contact.penetration_depth) for contact in result.getContacts()], 0.5, atol=0.01).any()
