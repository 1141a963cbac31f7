"""What users hold. The public names are exported by `ncpoly` itself."""
