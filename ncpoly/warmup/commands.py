"""A command's first run compiles what it is sure to need on several cores, instead of one kernel after another."""

from ncpoly.batch.threads import worker_count
from ncpoly.warmup.children import share_out
from ncpoly.warmup.jobs import Job

_TREE = [
    "bvh.sah.bound_triangles bvh.sah.split_all bvh.sah.measure_parts",
    "bvh.widen.mark_nodes bvh.widen.connect_nodes",
    "bvh.obb_fit.fill_leaves",
    "bvh.obb_fit.fit_obbs",
    "bvh.connectivity.weld_vertices bvh.connectivity.weld_edges inside.shells.classify_shells",
    "faces.area_normals.fill_area_normals",
]
_NEAREST = "points.closest_point.find_nearest points.barycentric.barycentric_weights"
_INSIDE = "inside.solids.counted_windings"
_CLASH = "clash.clash_query.measure_overlaps clash.wall_middles.find_middles clash.part_pair.shrink"
_BODIES = "bodies.body_query.answer"

# Each string is one process's turn. The command's own process, which has a head start, takes the first.
NEEDS = {
    "nearest": [_NEAREST, _INSIDE, *_TREE],
    "compare": [f"{_NEAREST} points.farthest.bound_by_nearest points.farthest.find_farthest", *_TREE],
    "clearance": [_BODIES, _NEAREST, _INSIDE, *_TREE],
    "clash": [_BODIES, _CLASH, _NEAREST, _INSIDE, *_TREE],
    "trajectory": [_BODIES, _NEAREST, _INSIDE, *_TREE],
}


def compile_for(command: str, workers: int | None) -> None:
    """Called when a kernel is first found missing. That one is left to the call that is waiting for it."""
    processes = worker_count(workers)
    if processes > 1:
        turns = ([Job(name, 0) for name in turn.split()] for turn in NEEDS.get(command, []))
        missing = ([job for job in turn if not job.kernel.is_compiling and not job.folder()] for turn in turns)
        share_out([turn for turn in missing if turn], processes, lambda job: None, join_in=True)
