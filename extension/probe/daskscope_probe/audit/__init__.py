"""Checks Dask's invariants, and records exceptions with their stacks."""
