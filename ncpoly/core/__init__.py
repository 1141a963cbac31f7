"""The convex core: objectives, affine spaces, the solvers, and the sweep of Algorithms 1 and 2. Private."""
