"""The triangles as given: welding, orientation, the BVH, inside and outside, and faults. Private."""
