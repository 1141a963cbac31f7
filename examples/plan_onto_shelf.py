"""A Panda on a table carries a box to the shelf. It needs ompl, example-robot-data and the plot extra."""

from importlib.metadata import files
from pathlib import Path

import numpy as np
from ompl import base, geometric, util
from scipy.optimize import minimize
from trimesh.transformations import translation_matrix as shifted

import ncpoly

MARGIN = 0.02
# The box starts 3 cm above the table. It is 3 cm above the middle shelf at GOAL, and 1 mm above it at PUT_DOWN.
# The last joint opens the fingers.
START = np.array([-0.648, 0.522, -0.012, -2.131, 0.012, 2.653, 0.116, 0.025])
GOAL = np.array([0.341, 0.547, -0.113, -1.423, -2.552, 2.691, 0.304, 0.025])
PUT_DOWN = np.array([0.342, 0.572, -0.105, -1.453, -2.593, 2.640, 0.352, 0.025])

data = {file.name: file.locate() for file in files("example-robot-data")}
arm = ncpoly.Robot.from_urdf(data["panda.urdf"], srdf=data["panda.srdf"], base=shifted([-0.25, 0, 0]))
arm = arm.ignoring([("panda_link0", "table")])
fingers = ["panda_leftfinger", "panda_rightfinger"]
arm = arm.holding("box", ncpoly.Box([0.12, 0.05, 0.05]), "panda_hand", shifted([0, 0, 0.1034]), touching=fingers)
scene = ncpoly.Scene()
scene.add("table", ncpoly.Box([1.4, 1.2, 0.04]), shifted([0.2, 0, -0.02]))
scene.add("shelf", ncpoly.load(Path(__file__).parent.parent / "meshes" / "shelf.stl"))


# 1. OMPL plans in the arm's seven joints, and ncpoly tells it which states and edges are free.
def q_of(state: base.State) -> list[float]:
    return [*state[0:7], START[7]]


class Edges(base.MotionValidator):
    def checkMotion(self, start: base.State, end: base.State) -> bool:
        return not arm.collides_between(q_of(start), q_of(end), scene, self_collision=True)


def plan() -> np.ndarray:
    util.setLogLevel(util.LOG_WARN)
    util.RNG.setSeed(1)
    space = base.RealVectorStateSpace()
    for low, high in arm.joint_limits[:7]:
        space.addDimension(low, high)
    setup, start, goal = geometric.SimpleSetup(space), space.allocState(), space.allocState()
    start[0:7], goal[0:7] = START[:7].tolist(), GOAL[:7].tolist()
    setup.setStartAndGoalStates(start, goal)
    setup.setStateValidityChecker(lambda state: not arm.collides(q_of(state), scene, self_collision=True))
    information = setup.getSpaceInformation()
    information.setMotionValidator(Edges(information))
    setup.setPlanner(geometric.RRTConnect(information))
    setup.solve(120.0)  # Seconds at most: the first run compiles.
    if not setup.haveExactSolutionPath():
        raise SystemExit("OMPL found no path")
    path = setup.getSolutionPath()
    setup.getPathSimplifier().ropeShortcutPath(path)
    path.interpolate(120)  # Dense enough that the clearance dips little between waypoints.
    return np.array([q_of(state) for state in path.getStates()])


# 2. SciPy shortens the path, and pushes apart each pair that is within 1.2 times the margin.
def path_through(inner: np.ndarray) -> np.ndarray:
    return np.r_[[START], np.insert(inner.reshape(-1, 7), 7, START[7], axis=1), [GOAL]]


def cost(inner: np.ndarray) -> tuple[float, np.ndarray]:
    path = path_through(inner)
    near = arm.pairs(path, scene, max_distance=1.2 * MARGIN, self_collision=True, signed=True)
    steps, short = np.diff(path, axis=0), 1.2 * MARGIN - near.signed_distance
    push = np.zeros_like(path)
    np.add.at(push, near.configuration, short[:, None] * near.gradient)
    gradient = -2 * np.diff(steps, axis=0) - 2e3 * push[1:-1]
    return (steps**2).sum() + 1e3 * short @ short, gradient[:, :7].ravel()


planned = plan()
limits = np.tile(arm.joint_limits[:7], (len(planned) - 2, 1))
found = minimize(cost, planned[1:-1, :7].ravel(), jac=True, bounds=limits, method="L-BFGS-B", options={"maxiter": 300})
pushed = path_through(found.x)

# 3. Continuous collision detection checks the whole motion, not only its waypoints.
for name, path in ("planned", planned), ("pushed", pushed):
    least = arm.clearance(path, scene, self_collision=True).distance.min()
    is_clear = not arm.first_contact(path, scene, margin=MARGIN, self_collision=True).hit
    print(f"The {name} path has {1000 * least:.1f} mm of clearance; it keeps the margin: {is_clear}")
print("Putting the box down collides:", arm.collides_between(GOAL, PUT_DOWN, scene, self_collision=True))
ncpoly.plot.gap(arm, scene, pushed, view=(-110, 15)).savefig("plan.png")
