"""The interference of two parts: how deep the surface of one lies inside the other."""
