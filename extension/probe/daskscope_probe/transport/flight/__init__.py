"""Writes recordings with no collector. `docs/recording-format.md` has their layout, which is version 2."""
