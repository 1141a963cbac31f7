"""Registration of a scan to its part: a global search, then robust ICP."""
