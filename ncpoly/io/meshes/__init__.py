"""A reader for each mesh format, with the function read(data, path), and for assemblies instances(data, path). Private.

A reader raises ValueError with the cause of a fault, and read_mesh adds the file's name. A reader warns of any part of
the surface that it leaves out.
"""
