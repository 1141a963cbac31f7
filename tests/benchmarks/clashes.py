"""Clash detection beside trimesh with manifold3d, and self-intersections beside MeshLib. BVH builds are counted."""

from functools import partial
from pathlib import Path

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.timing import MESHES, data, peer, race, table, unit_mesh
from tests.collision.assemblies import placed, racks
from tests.collision.cad import as_exported, bored_plate, thread
from tests.support import run_python


def ours(parts):
    """Parts are (mesh, pose) by name, and instances have the same mesh."""
    source = trimesh.Scene()
    for name, (mesh, pose) in parts.items():
        source.geometry[str(id(mesh))] = mesh
        source.graph.update(name, matrix=pose, geometry=str(id(mesh)))
    scenes = [ncpoly.Scene(source) for _ in range(3)]  # Each round builds its own BVHs.
    return lambda: scenes.pop().clashes()


def theirs(parts):
    """Each mesh becomes a Manifold once, and the volume of each colliding pair's intersection is taken."""
    manifold3d = peer("manifold3d")
    manager, solids, posed = trimesh.collision.CollisionManager(), {}, {}
    for name, (mesh, pose) in parts.items():
        manager.add_object(name, mesh, pose)
        if id(mesh) not in solids:
            solids[id(mesh)] = manifold3d.Manifold(manifold3d.Mesh(np.float32(mesh.vertices), np.uint32(mesh.faces)))
        posed[name] = solids[id(mesh)].transform(pose[:3])
    return {(a, b): (posed[a] ^ posed[b]).volume() for a, b in manager.in_collision_internal(return_names=True)[1]}


def as1():
    scene = ncpoly.load_scene(data("assemblies/as1-oc-214.stp"))
    meshes = {id(body): trimesh.Trimesh(body.vertices, body.faces) for body, _ in map(scene.__getitem__, scene)}
    return {name: (meshes[id(scene[name][0])], scene[name][1]) for name in scene}


def rack(count):
    return {name: (mesh, np.eye(4)) for name, mesh in racks(count).items()}


def print_memory(count):
    ours(rack(count))()
    print(int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) // 1024)


def assemblies():
    rows = []
    for label, parts in ("AS1", as1()), ("A rack", rack(200)), ("A larger rack", rack(2000)):
        times = race({"ncpoly": ours(parts), "peer": partial(theirs, parts)}, 3 if len(parts) < 1000 else 1)
        found, volumes = times.answers.values()
        clashes = {frozenset(clash.names) for clash in found if clash.kind == "clash"}
        largest = {frozenset(pair) for pair in sorted(volumes, key=volumes.get, reverse=True)[: len(clashes)]}
        row = {"Assembly": label, "Parts": len(parts), "Triangles": sum(len(mesh.faces) for mesh, _ in parts.values())}
        row |= {"Touching pairs": len(found), "Clashes": len(clashes), "ncpoly, s": times["ncpoly"]}
        row |= {"trimesh and manifold3d, s": times["peer"], "Speed-up": times["peer"] / times["ncpoly"]}
        rows.append(row | {"Clashes that are not the largest intersections": len(clashes - largest)})
    table("Clashes", rows)
    peak = run_python("-c", "from tests.benchmarks.clashes import print_memory; print_memory(2000)").stdout.strip()
    print(f"\nA process that makes and checks the larger rack peaks at {peak} MB.")


def self_intersections():
    if not (mrmesh := peer("meshlib.mrmeshpy")):
        return
    to_meshlib = peer("meshlib.mrmeshnumpy").meshFromFacesVerts
    meshes = {name: unit_mesh(name) for name in (*MESHES, "cow.obj", "nefertiti.obj")}
    meshes["A slanted plate with a fine bore"] = as_exported(bored_plate(2000))
    meshes["A thread, with fans at its ends"] = as_exported(thread(4, sides=400, rows=32))
    meshes["Two bunnies that overlap"] = unit_mesh(MESHES[3]) + placed(
        unit_mesh(MESHES[3]), np.eye(4) + 0.05 * np.eye(4, k=3)
    )
    rows = []
    for name, mesh in meshes.items():
        parts = [ncpoly.Polyhedron(mesh) for _ in range(5)]
        others = [to_meshlib(np.int32(mesh.faces), np.float32(mesh.vertices)) for _ in parts]
        runs = {
            "ncpoly": lambda parts=parts: parts.pop().self_intersections(),
            "MeshLib": lambda others=others: mrmesh.findSelfCollidingTriangles(others.pop()),
        }
        times = race(runs)
        row = {"Mesh": name, "Triangles": len(mesh.faces)} | {f"{key}, ms": 1e3 * time for key, time in times.items()}
        row["Speed-up"] = times["MeshLib"] / times["ncpoly"]
        rows.append(row | {f"Pairs, {key}": len(pairs) for key, pairs in times.answers.items()})
    table("Self-intersections", rows)


def main():
    assemblies()
    self_intersections()
