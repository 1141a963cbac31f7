"""The arguments of the `ncpoly` command. Each command's work is imported when it runs, so that --help is instant."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ncpoly import __version__
from ncpoly.cli.process import MARGIN_BROKEN, announce_compiling, on_terminal, tidy_exit
from ncpoly.mesh import RULES


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with tidy_exit():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with tidy_exit():
            return super().invoke(ctx)


def _length(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not value >= 0:
        raise click.BadParameter(f"{value:g} is not zero or more.")
    return value


def _factor(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise click.BadParameter(f"{value:g} is not a number above zero, such as 1000 for metres to millimetres.")
    return value


def _share(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value <= 1:
        raise click.BadParameter(f"{value:g} is not a share above 0 and up to 1, such as 0.95.")
    return value


def _limits(context: click.Context, option: click.Parameter, value: str | None) -> tuple[float, ...] | None:
    if value is None:
        return None
    try:
        numbers = tuple(map(float, value.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) not in (1, 2):
        raise click.BadParameter(f"{value!r} is neither one number nor LOW,HIGH.")
    return numbers


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  ncpoly {line}" for line in lines)


_FILE = click.Path(path_type=Path, readable=False)
_margin = click.option(
    "--margin", default=0.0, callback=_length, metavar="LENGTH", help="The clearance that must be exceeded. Default: 0."
)
_signed = click.option("--signed", is_flag=True, help="Give a collision's penetration depth and its direction.")
_rule = click.option(
    "--rule",
    type=click.Choice(RULES),
    default="nonzero",
    help="The inside test; side is for open surfaces such as terrain. Default: nonzero.",
)
_json = click.option("--json", "as_json", is_flag=True, help="Print only the report, as JSON.")
_plot = click.option("--plot", type=_FILE, metavar="FILE", help="Draw a picture: .png, .svg, .pdf. Needs ncpoly[plot].")
_workers = click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="Threads. Default: one for each available core."
)


def _table_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for an ambiguous table. They are named for the fields of a Dialect."""
    for option in reversed([
        click.option("--columns", metavar="A,B,...", help="The table's columns to read: names, or positions from 1."),
        click.option("--delimiter", metavar="CHAR", help="Its separator: a character, 'tab' or 'space'."),
        click.option("--decimal", type=click.Choice([".", ","]), help="Its decimal mark."),
        click.option("--encoding", metavar="NAME", help="Its encoding, such as cp1252."),
        click.option("--header/--no-header", default=None, help="Whether its first row holds names."),
        click.option("--skip-rows", type=click.IntRange(0), default=0, metavar="N", help="Lines to skip at its top."),
    ]):  # fmt: skip
        command = option(command)
    return command


@click.group(
    "ncpoly",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=_examples(
        "nearest part.stl scan.csv --signed -o deviation.csv",
        "info part.stl",
        "clearance gripper.stl shelf.stl --pose-a 0,0,0.4 --margin 0.01",
        "trajectory arm.urdf path.csv shelf.stl --margin 0.02",
        "clash gearbox.step --report clashes.html",
    ),
)
@click.version_option(__version__, prog_name="ncpoly")
def main() -> None:
    """Exact distances and collision detection on meshes, convex or not."""


@main.command(
    epilog=_examples(
        "nearest part.stl scan.csv --signed -o deviation.csv",
        "nearest part.stl scan.ply --signed -o coloured.ply --plot deviation.png",
        "nearest part.step scan.laz --signed --align --tolerance 0.2 --report report.html",
        "nearest part.stl scan.csv --tolerance -0.1,0.3 --strays-beyond 5",
        "nearest part.stl probe.txt --columns 2,3,4 --decimal , --json",
        "nearest part.stl - < scan.xyz > deviation.csv",
    )
)
@click.argument("mesh", type=_FILE)
@click.argument("points", type=click.Path(readable=False, allow_dash=True))
@click.option("--signed", is_flag=True, help="Make distances negative inside.")
@_rule
@click.option("--normals", is_flag=True, help="Match a point only to faces that agree with its normal: nx,ny,nz.")
@click.option("--scale", type=float, callback=_factor, metavar="FACTOR", help="Convert POINTS to the unit of MESH.")
@click.option("-o", "--output", type=_FILE, metavar="FILE", help="Write the table here: .csv, .tsv, .npy or .ply.")
@click.option(
    "--max-distance",
    default=float("inf"),
    callback=_length,
    metavar="LENGTH",
    help="Give no result for farther points.",
)
@click.option("--align", is_flag=True, help="First register the points to MESH (global search, then ICP).")
@click.option("--fit-scale", is_flag=True, help="Align with a free scale, which hides any error of size.")
@click.option(
    "--tolerance", callback=_limits, metavar="LIMIT|LOW,HIGH", help="Judge each point. LOW,HIGH implies --signed."
)
@click.option("--min-within", type=float, callback=_share, metavar="SHARE", help="Pass with this share in tolerance.")
@click.option("--min-coverage", type=float, callback=_share, metavar="SHARE", help="Fail if less of MESH was scanned.")
@click.option("--strays-beyond", type=float, metavar="LENGTH", help="Count farther points, but do not judge them.")
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write an HTML report. Needs ncpoly[plot].")
@click.option(
    "--colour-range", "--color-range", callback=_limits, metavar="LIMIT|LOW,HIGH", help="The range of the colour map."
)
@_json
@_plot
@_workers
@_table_flags
def nearest(**arguments: Any) -> None:
    """The nearest point of MESH to each row of POINTS.

    MESH is an STL, OBJ, PLY, OFF, GLB, glTF, 3MF, DAE or STEP file, or a polygon in GeoJSON or WKT. POINTS is a CSV,
    TSV, TXT, XYZ, PTS, NPY, Parquet, PLY, PCD, LAS, LAZ or E57 file, gzipped or not, a mesh's vertices, or - for
    standard input. STEP needs ncpoly[cad]; LAS, LAZ, E57 and compressed PCD need ncpoly[scan].

    The table has the columns x,y,z,distance,nearest_x,nearest_y,nearest_z,index,dim and then the other columns of
    POINTS. Without -o it goes to standard output, and the summary to standard error; with --tolerance or --report only
    the summary is printed.

    With --tolerance it exits with 0 when every point is within it, 1 when any is not, and 2 on bad input. It exits
    with 3, "not judged", when a pass would rest on a poor registration or on a scan in another unit or place.
    """
    announce_compiling()
    from ncpoly.cli.nearest_points import run

    sys.exit(run(**arguments))


@main.command(
    epilog=_examples(
        "compare part.stl simplified.obj --tolerance 0.05", "compare old.stl new.stl --json --plot change.png"
    )
)
@click.argument("a", type=_FILE)
@click.argument("b", type=_FILE)
@click.option("--directed", is_flag=True, help="Measure only from A to B.")
@click.option("--tolerance", type=float, callback=_length, metavar="LENGTH", help="The largest distance that passes.")
@_json
@_plot
@_workers
def compare(**arguments: Any) -> None:
    """The Hausdorff distance between the surfaces A and B: how far a point of one can be from the other.

    Exits with 0, or with 1 when the distance is over the tolerance, with 2 on bad input, and with 3 when a STEP
    file's tessellation error could change the result.
    """
    announce_compiling()
    from ncpoly.cli.compare import run

    sys.exit(run(**arguments))


@main.command(epilog=_examples("info part.stl", "info part.stl --json --plot lattice.png"))
@click.argument("mesh", type=_FILE)
@_rule
@_json
@_plot
def info(**arguments: Any) -> None:
    """The size, faults and face lattice of MESH."""
    announce_compiling()
    from ncpoly.cli.info import run

    run(**arguments)


@main.command(
    epilog=_examples(
        "clearance gripper.stl shelf.stl --pose-a 0,0,0.4,0,0,1.57 --plot gap.png",
        "clearance gripper.stl shelf.stl --pose-a grasps.csv --margin 0.01 --json",
    )
)
@click.argument("a", type=_FILE)
@click.argument("b", type=_FILE)
@click.option(
    "--pose-a", metavar="POSE", help="x,y,z[,roll,pitch,yaw] in radians, a 4x4 matrix row by row, or a table of poses."
)
@click.option("--pose-b", metavar="POSE", help="The same for B.")
@_rule
@_margin
@_signed
@_json
@_plot
@_workers
@_table_flags
def clearance(**arguments: Any) -> None:
    """Collision detection and distance between the meshes A and B.

    Exits with 0 when clear at every pose, 1 when the margin is broken, and 2 on bad input.
    """
    announce_compiling()
    from ncpoly.cli.clearance import run

    sys.exit(0 if run(**arguments) else MARGIN_BROKEN)


@main.command(
    epilog=_examples(
        "trajectory arm.urdf path.csv shelf.stl table.stl --margin 0.02 --plot clearance.png",
        "trajectory panda.urdf path.csv cell.glb --package-dir ~/ros_ws/src --json",
        "trajectory panda.urdf path.csv --self-collision --srdf panda.srdf --hold panda_finger_joint1=0.04",
        "trajectory arm.urdf path.csv table.stl --scale 0.001 --base 0,0,0.75 --ignore base,table -o gaps.csv",
        "trajectory arm.urdf path.csv a=bin.stl b=bin.stl --pose a=0.5,0.3,0 --pose b=0.5,-0.3,0",
        "trajectory cell.xml path.csv --self-collision --margin 0.01 --pair-margin part,bin=-1e-4 --report path.html",
    )
)
@click.argument("urdf", type=_FILE, metavar="ROBOT")
@click.argument("path", type=click.Path(readable=False, allow_dash=True))
@click.argument("obstacles", type=click.Path(readable=False), nargs=-1, metavar="[OBSTACLE]...")
@click.option("--package-dir", type=_FILE, multiple=True, metavar="DIR", help="Where to look for package:// meshes.")
@click.option("--xacro-arg", multiple=True, metavar="NAME=VALUE", help="An argument of a xacro file.")
@click.option("--base", metavar="POSE", help="The robot's pose: x,y,z[,roll,pitch,yaw], 'planar' or 'floating'.")
@click.option("--hold", multiple=True, metavar="JOINT=VALUE", help="Keep a joint still. It needs no column in PATH.")
@click.option("--lock", multiple=True, metavar="JOINT=VALUE", help="The same, and skip the pairs that it makes rigid.")
@click.option("--degrees", is_flag=True, help="Angles are in degrees: in PATH, in these flags and in the output.")
@click.option("--pose", multiple=True, metavar="[OBSTACLE=]POSE", help="Place one, or all: x,y,z[,roll,pitch,yaw].")
@click.option("--scale", multiple=True, metavar="[OBSTACLE=]FACTOR", help="Scale one, or all: 0.001 for millimetres.")
@click.option("--rule", multiple=True, metavar="[OBSTACLE=]RULE", help="The inside test: nonzero, evenodd or side.")
@click.option("--self-collision", is_flag=True, help="Check the links against each other too.")
@click.option("--srdf", type=_FILE, metavar="FILE", help="Skip the pairs of links that this SRDF disables.")
@click.option("--ignore", multiple=True, metavar="A,B", help="Skip two links, or a link and an obstacle.")
@click.option(
    "-o", "--output", type=_FILE, metavar="FILE", help="Write the clearance along the path: .csv, .tsv, .npy."
)
@_margin
@click.option(
    "--pair-margin", multiple=True, metavar="A,B=LENGTH", help="One pair's own margin. A negative one allows overlap."
)
@click.option("--self-margin", type=float, metavar="LENGTH", help="The margin between links. Default: --margin.")
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write a page that plays the path. Needs ncpoly[plot].")
@_signed
@_json
@_plot
@_workers
@_table_flags
def trajectory(**arguments: Any) -> None:
    """Continuous collision detection for a robot along PATH.

    It reports the least clearance, and the time of impact: when the clearance first falls to the margin.

    ROBOT is a URDF, xacro or MJCF file. An MJCF world's own geoms count as links, so they need --self-collision.

    PATH is a table of waypoints, or - for standard input, with a column named for each joint, in radians and metres.
    The robot moves between them on straight lines in joint space, and a time counts those segments from 0.

    An OBSTACLE is a mesh in metres, as FILE or NAME=FILE. With --self-collision there need be none.

    Exits with 0 when clear all the way, 1 when the margin is broken, and 2 on bad input.
    """
    if not (arguments["obstacles"] or arguments["self_collision"]):
        raise click.UsageError("Give an OBSTACLE, or --self-collision.", click.get_current_context())
    announce_compiling()
    from ncpoly.cli.trajectory import run

    sys.exit(0 if run(**arguments) else MARGIN_BROKEN)


@main.command(
    epilog=_examples(
        "clash gearbox.step --report clashes.html",
        "clash gearbox.step --tolerance 0.05 --clearance 1 --ignore 'screw*,housing' -o clashes.csv",
        "clash pipes.glb structure.glb --json",
    )
)
@click.argument("files", type=_FILE, nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--tolerance",
    type=float,
    callback=_length,
    metavar="LENGTH",
    help="Parts within this only touch. Default: 1e-4 of the diagonal.",
)
@click.option("--clearance", default=0.0, callback=_length, metavar="LENGTH", help="Fail for a gap under this.")
@click.option("--ignore", multiple=True, metavar="A,B", help="Skip these pairs of parts. * and ? are wildcards.")
@click.option("-o", "--output", type=_FILE, metavar="FILE", help="Write a row for each pair: .csv or .tsv.")
@click.option(
    "--report", type=_FILE, metavar="FILE.html", help="Write a page that shows each pair. Needs ncpoly[plot]."
)
@_json
@_plot
@_workers
def clash(**arguments: Any) -> None:
    """Clash detection: which parts of an assembly overlap, which only touch, and by how much.

    One FILE is an assembly, in STEP, GLB, glTF, 3MF, DAE or OBJ. Several are a part each or an assembly each, all in
    one frame. STEP needs ncpoly[cad].

    Exits with 0 when all is clear, 1 on a clash or a gap under the clearance, and 2 on bad input.
    """
    announce_compiling()
    from ncpoly.cli.clash import run

    sys.exit(0 if run(**arguments) else MARGIN_BROKEN)


@main.command("compile", epilog=_examples("compile", "compile --workers 4"))
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Processes. Default: one for each core.")
def compile_kernels(workers: int | None) -> None:
    """Compile every kernel now, so that no later run pauses to.

    Prints where they are kept. NUMBA_CACHE_DIR chooses another place. Exits with 2 if they cannot be stored.
    """
    from ncpoly.warmup.everything import fill_cache

    click.echo(f"All kernels are compiled, in {fill_cache(workers, progress=on_terminal())}")
