"""The largest meshes that are taken."""

from ncpoly.errors import LimitError

MOST_FACES = 50_000_000  # The kernels number their slots in int32.
MOST_VERTICES = 3 * MOST_FACES
# Of one face. Ear clipping takes cubic time where edges cross.
MOST_CORNERS = 100_000
MOST_TANGLED_CORNERS = 2000
MOST_INSTANCES = 250_000
MOST_NESTING = 200
LARGEST_UNPACKED = 2 << 30
# Real meshes pack about ten to one.
MOST_PACKING = 200
ALWAYS_UNPACKED = 32 << 20


def at_most(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise LimitError(f"there are {count:,} {things}, past the limit of {limit:,}")


def check_size(vertices: int, faces: int) -> None:
    at_most(faces, MOST_FACES, "faces")
    at_most(vertices, MOST_VERTICES, "vertices")
