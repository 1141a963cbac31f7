"""One module a mesh format, each with read(data, path). Private.

trimesh is handed only the geometry, cleaned and checked. A reader raises ValueError with the cause of a fault, and
read_mesh adds the file's name.
"""
