"""What the debugger can do to a process: stop, pause, browse and restart."""
