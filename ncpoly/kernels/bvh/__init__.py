"""The tree of boxes over a mesh: its layout, and how it is built."""
