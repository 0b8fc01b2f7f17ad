"""How the probe gets into a process: at Python's start-up, or sent to a running cluster."""
