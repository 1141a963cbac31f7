"""Contacts between two bodies: the candidates of Algorithm 2, before its reduction to the least.

`contact_query` is the entry. `contact_search` traverses the BVHs of the faces that pruning keeps, `face_distances`
solves each pair of faces, and `manifold` keeps those that matter.
"""
