"""Verify a Solution from its problem alone. Nothing here uses the solver's tests, bounds, scales or tolerances."""
