"""What every part of the probe builds on: the event buffer, patches, nodes, stacks and threads."""
