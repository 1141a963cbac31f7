"""The depth of penetration: Algorithm 2 on the translations that leave two bodies apart."""
