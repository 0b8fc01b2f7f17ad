"""Has `daskscope.record` watch each client of a script that does not ask for that, for `corpus:routes`."""

import atexit
import itertools
import os

if "DASKSCOPE_EVERY_CLIENT" not in os.environ:  # so only in the script's own process
    os.environ["DASKSCOPE_EVERY_CLIENT"] = "1"
    from daskscope.clients import ClientWatcher
    from distributed import Client

    numbers = itertools.count(1)
    watcher = ClientWatcher(lambda client: f"{next(numbers)}.daskscope")
    watcher.start()

    leave, leave_async = Client.__exit__, Client.__aexit__

    # As if the script had a `with daskscope.record(client)` just inside its `with Client()`.
    def exit_block(client, *error):
        for recording in watcher.recordings[-1:]:
            recording.__exit__(*error)
        return leave(client, *error)

    async def exit_async_block(client, *error):
        for recording in watcher.recordings[-1:]:
            await recording.__aexit__(*error)
        return await leave_async(client, *error)

    Client.__exit__, Client.__aexit__ = exit_block, exit_async_block
    atexit.register(watcher.stop)
