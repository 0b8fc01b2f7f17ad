"""Reversible patches to Dask, each of which records an event as it happens."""
