"""Faces, their neighbours, their pruning and the graph of them. Private."""
