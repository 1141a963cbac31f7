"""Wrote format_3.pickle, with the code that brought format 3: what that format adds to format 2."""

import pickle
import sys

import numpy as np

import ncpoly
from tests.support import box, inside_out, joined
from tests.urdf_text import joint, link, robot, shape


def fields():
    cube, hollow = ncpoly.Polyhedron(box()), ncpoly.Polyhedron(joined(box(0, 3), inside_out(box(1, 2))))
    scene = ncpoly.Scene()
    scene.add("ball", ncpoly.Sphere(1))
    arm = ncpoly.Robot.from_urdf(robot(link("base"), link("tip", shape()), joint("base", "tip", kind="prismatic")))
    ball = '<body name="ball"><freejoint name="at"/><geom size="0.1"/></body>'
    model = f'<mujoco><worldbody><geom type="plane" size="1 1 1"/>{ball}</worldbody></mujoco>'
    twins = ncpoly.Scene()
    for name in "ab":
        twins.add(name, cube)
    return {
        "robot": arm.with_margins({("tip", "ball"): -0.05}),
        "mujoco": ncpoly.Robot.from_mujoco(model).locking({"at_x": 1}),
        "least": arm.least_clearance([[3], [2]], scene),
        "clashes": twins.clashes(),
        "scene": scene,
        "grid": cube.sdf_grid(5, bounds=[[-1.5] * 3, [2.5] * 3]),
        "moved": hollow.with_vertices(hollow.vertices + np.repeat([[0, 0, 0], [1.5, 0, 0]], 8, axis=0)),
        "metric": cube.nearest([0.5, 0.5, 0.75], metric=np.diag([16, 16, 4])),
        "hits": scene.cast([0, 0, 3], [0, 0, -1]),
    }


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as file:
        pickle.dump(fields(), file)
