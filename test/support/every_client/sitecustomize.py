"""Has `daskscope.record` watch each client of a script that does not ask for that, for `corpus:routes`."""

import atexit
import itertools
import os
import sys

if "DASKSCOPE_EVERY_CLIENT" not in os.environ:  # so only in the script's own process
    os.environ["DASKSCOPE_EVERY_CLIENT"] = "1"
    from daskscope.clients import ClientWatcher

    numbers = itertools.count(1)
    watcher = ClientWatcher(lambda client: f"{next(numbers)}.daskscope")
    watcher.start()

    def end_block_with_error():
        """As if the whole script had been in the `with` block."""
        for recording in watcher.recordings[-1:]:
            recording.__exit__(None, getattr(sys, "last_value", None), None)

    sys.excepthook = lambda *error, shown=sys.excepthook: (shown(*error), end_block_with_error())
    atexit.register(watcher.stop)
