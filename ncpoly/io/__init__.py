"""Files to arrays and back. Private."""
