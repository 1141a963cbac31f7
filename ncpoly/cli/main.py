"""The `ncpoly` command."""

import sys
from pathlib import Path

import click
import numpy as np

import ncpoly
from ncpoly.cli.bodies import clearance, trajectory


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except ncpoly.Error as error:
            click.echo(f"ncpoly: {error}", err=True)
            sys.exit(2)


@click.group(cls=_Commands, commands=[clearance, trajectory])
def main() -> None:
    """Exact nearest points on meshes."""


@main.command()
@click.argument("mesh", type=click.Path(path_type=Path))
@click.argument("points", type=click.Path(path_type=Path))
@click.option("--signed", is_flag=True, help="Make distances negative inside.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write the table here.")
def nearest(mesh: Path, points: Path, signed: bool, output: Path | None) -> None:
    """The nearest point of MESH to each row of POINTS."""
    from ncpoly.kernels.compile import on_first_compile

    on_first_compile(lambda: click.echo("Compiling for this processor; later runs skip this.", err=True))
    try:
        queries = np.loadtxt(points, delimiter=",", skiprows=1, ndmin=2)
        hit = ncpoly.load(mesh).nearest(queries)
    except (ncpoly.Error, OSError, ValueError) as error:
        raise click.ClickException(str(error)) from None
    table = np.c_[queries, hit.signed_distance if signed else hit.distance, hit.point, hit.index, hit.dim]
    header = "x,y,z,distance,nearest_x,nearest_y,nearest_z,index,dim"
    np.savetxt(output or sys.stdout, table, "%.17g", ",", header=header, comments="")
