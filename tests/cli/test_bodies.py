import json

import pytest
from click.testing import CliRunner

from ncpoly.cli.main import main
from tests.support import ROOT

L, SHELF, ARM = (str(ROOT / "meshes" / name) for name in ("l.stl", "shelf.stl", "arm/arm.urdf"))


@pytest.mark.parametrize(("margin", "code"), [("0.9", 0), ("1.1", 1), ("-1", 2)])
def test_clearance(margin, code):
    run = CliRunner().invoke(main, ["clearance", L, L, "--pose-b", "0,0,3", "--margin", margin, "--json"])
    assert run.exit_code == code
    assert code == 2 or json.loads(run.stdout)["distance"] == 1


def test_trajectory_finds_a_contact_between_waypoints(tmp_path):
    (tmp_path / "path.csv").write_text("wrist,elbow,shoulder,waist\n0,1,0.6,-1.5\n0,1,0.6,1.5\n")
    run = CliRunner().invoke(main, ["trajectory", ARM, str(tmp_path / "path.csv"), SHELF, "--json"])
    assert run.exit_code == 1
    assert 0 < json.loads(run.stdout)["contact"]["time"] < 0.5
