"""The page that plays a path."""

import pytest

import ncpoly
from ncpoly.plot._colours import HELD
from tests.browser import Page, in_browser
from tests.collision.peers import at
from tests.urdf_text import joint, link, robot, shape

NAME = "</script><blink>"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A held ball passes 100 mm from an obstacle, halfway."""
    slider = ncpoly.Robot.from_urdf(robot(link("base"), link("tip", shape()), joint("base", "tip", kind="prismatic")))
    scene = ncpoly.Scene()
    scene.add(NAME, ncpoly.Sphere(0.1), at(0.6))
    path = tmp_path_factory.mktemp("playback") / "path.html"
    ncpoly.plot.playback(slider.holding("ball", ncpoly.Sphere(0.1), "tip", at(0.3)), [[-0.4], [0.4]], scene, path)
    return path


def test_it_fetches_nothing_and_keeps_names_as_text(page):
    text = page.read_text(encoding="utf-8")
    parsed = Page(text)
    assert (parsed.addresses, "blink" in parsed.tags) == ([], False)
    assert any(f"The least clearance is 100.0 mm: ball and {NAME}, at time 0.500" in each for each in parsed.texts)
    assert f'"color":"{HELD}"' in text


def test_the_slider_moves_the_robot_in_a_browser(page):
    drawn = in_browser(
        page,
        """const height = () => document.getElementById("view").data[0].z[0], before = height();
        slider.value = 0; slider.dispatchEvent(new Event("input"));
        document.title = `Moved by ${(height() - before).toFixed(3)}`;""",
    )
    assert {"Moved by -0.400", f"Time 0.000: ball is 300.0 mm from {NAME}"} <= set(drawn.texts)
    assert "canvas" in drawn.tags
