"""The public shapes and the results of their queries. `ncpoly` itself exports the names."""
