from unittest.mock import ANY

import msgpack
from daskscope_probe.core.recorder import Recorder
from daskscope_probe.schema import NAMED, TRANSITION
from daskscope_probe.transport.outbox import Outbox


def transition(n):
    return (TRANSITION, 0.0, 1, f"key-{n}", "waiting", "processing", "stimulus", 1)


def drain(box):
    rows = [row for _, data in box.batches for row in msgpack.unpackb(data[4:])[2]]
    box.acknowledge(box.last)
    return rows


def test_a_reader_that_never_acknowledges_cannot_grow_the_buffer_and_the_loss_is_counted():
    box = Outbox(Recorder(), limit=100_000)
    for start in range(0, 50_000, 100):
        box.rows.extend(map(transition, range(start, start + 100)))
        box.collect()
    box.rows.append((NAMED, 0.0, 1, "worker-left", {}))
    box.collect()
    assert box.size < 110_000

    rows = drain(box)
    # The loss is told while the buffer is still full, since the process may not live to see it emptied.
    assert "dropped" in [row[3] for row in rows]
    box.collect()
    rows += drain(box)
    kept = [row[3] for row in rows if row[3] != "dropped"]
    assert kept.pop() == "worker-left"
    assert kept == [f"key-{n}" for n in range(len(kept))]
    assert sum(row[4]["count"] for row in rows if row[3] == "dropped") == 50_000 - len(kept)


def test_batches_are_kept_until_acknowledged():
    box = Outbox(Recorder())
    for n in range(3):
        box.rows.append(transition(n))
        box.collect()
    box.acknowledge(1)
    numbers = [batch and msgpack.unpackb(batch[4:])[1] for batch in map(box.after, range(4))]
    assert numbers == [2, 2, 3, None]


def test_a_key_that_is_not_valid_unicode_is_still_sent():
    box = Outbox(Recorder())
    box.rows.append(transition("\udc80"))
    box.collect()
    box.rows.append(transition("next"))
    box.collect()
    assert [row[3] for row in drain(box)] == ["key-\\udc80", "key-next"]


def test_an_event_that_cannot_be_packed_costs_only_itself_and_is_named():
    box = Outbox(Recorder())
    box.rows.extend([(NAMED, 0.0, 1, "log", {"text": object()}), transition(1)])
    box.collect()
    box.collect()
    kept, dropped, notice = drain(box)
    assert (kept[3], dropped[4]["count"]) == ("key-1", 1)
    assert notice[3:] == ["notice", {"feature": "an event of the type log", "text": ANY}]
