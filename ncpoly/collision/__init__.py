"""Posed bodies: clearance, scenes, motions and robots. The public names are exported by `ncpoly` itself."""
