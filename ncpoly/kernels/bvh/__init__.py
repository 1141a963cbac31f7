"""The bounding volume hierarchy (BVH) over a mesh: its layout, how it is built, and its invariants."""
