"""Distances between posed bodies."""
