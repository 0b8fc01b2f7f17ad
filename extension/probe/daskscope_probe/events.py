"""The kinds of row. `extension/protocol/events.ts` defines their fields."""

CONTROL = -1
NAMED = 0
TRANSITION = 1
WORKER_TRANSITION = 2
TASK = 3
RUN_START = 4
RUN_END = 5
REPLICA = 6
TRANSFER = 7
STREAM_SAMPLE = 8
MEMORY = 9
HEARTBEAT = 10
SUBMIT = 11
