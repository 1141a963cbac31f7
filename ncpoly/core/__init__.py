"""The convex core: objectives, affine spaces, and the sweep that both algorithms share. Private."""
