"""What every part of the probe builds on: the event buffer, patches, nodes, stacks and threads."""

#: The environment variable that has the probe's settings, as JSON, in a process that a run has started.
SETTINGS = "DASKSCOPE_PROBE"
