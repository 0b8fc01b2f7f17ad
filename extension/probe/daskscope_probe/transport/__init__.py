"""Carries events out of the process, and commands into it."""
