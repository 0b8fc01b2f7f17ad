import pytest
from distributed.comm import CommClosedError
from support import in_cluster, until, watching


@pytest.mark.parametrize("error", [CommClosedError, TypeError])
def test_the_batch_that_a_stream_could_not_write_is_listed_with_what_was_still_buffered(error):
    def aborts():
        return [event for event in watched.named("stream") if event["action"] == "abort"]

    async def work(scheduler, worker, client):
        stream = worker.batched_stream

        async def write(messages, **options):
            stream.buffer.append({"op": "buffered"})
            raise error

        await until(lambda: not stream.buffer)
        stream.comm.write = write
        stream.send({"op": "taken", "key": ("x", 1)})
        await until(aborts)
        return aborts()[0]

    with watching() as watched:
        abort = in_cluster(work)
    assert abort["error"] == error.__name__
    assert abort["unsent"] == {"count": 2, "listed": [["taken", "('x', 1)"], ["buffered", ""]]}
