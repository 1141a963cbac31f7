"""Run the command line in this process."""

import json

from click.testing import CliRunner

from ncpoly.cli.main import main
from tests.support import ROOT

L, SHELF, ARM, REACH = (ROOT / "meshes" / name for name in ("l.stl", "shelf.stl", "arm/arm.urdf", "arm/reach.csv"))
HEADER = "x,y,z,distance,nearest_x,nearest_y,nearest_z,index,dim"


def run(*arguments, code=0, stdin=None):
    result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def said(stderr):
    """The lines, but for the one that only a first run prints."""
    return [line for line in stderr.splitlines() if "compiling" not in line]


def report(*arguments, **options):
    def not_json(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(run(*arguments, "--json", **options).stdout, parse_constant=not_json)


def refusal(*arguments, **options):
    result = run(*arguments, code=2, **options)
    (line,) = said(result.stderr)
    assert not result.stdout
    return line


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path
