"""Finds out what a thread or a coroutine is blocked on. It only reads, and runs none of the user's code."""
