"""Registration, Hausdorff distance and scan inspection, built on point queries. Public names are in `ncpoly`."""
