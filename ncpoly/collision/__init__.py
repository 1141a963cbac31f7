"""Collision detection and distance queries on posed bodies. The public names are exported by `ncpoly` itself."""
