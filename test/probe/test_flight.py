"""The flight recorder's files, on disks that are slow, full or missing."""

import contextlib
import errno
import os
import subprocess
import sys
import tempfile
import threading

import msgpack
import pytest
from daskscope_probe.core.context import Context
from daskscope_probe.core.settings import Settings
from daskscope_probe.samplers import batch_jobs
from daskscope_probe.schema import HEARTBEAT, NAMED
from daskscope_probe.transport.flight import blocks, boxes
from daskscope_probe.transport.flight.file import FlightFile
from daskscope_probe.transport.flight.transport import FlightTransport
from daskscope_probe.transport.flight.writer import Writer
from daskscope_probe.transport.outbox import frame
from support import LIMIT_SECONDS


def records_in(path):
    with open(path, "rb") as file:
        return [record for _, record in blocks.blocks_in(file)][1:]


def rows_in(path, kinds=("rows", "kept")):
    packed = [record[3] for record in records_in(path) if record[0] in kinds and record[3]]
    bodies = [body for data in packed for body in blocks.bodies_in(blocks.inflate(data))]
    return [row for body in bodies for row in msgpack.unpackb(body)[2]]


@contextlib.contextmanager
def recording(path):
    context = Context(Settings(), None)
    transport = FlightTransport(context, Writer(FlightFile(str(path), {}, 10**9, shares_cap=True)))
    try:
        yield context.recorder, transport
    finally:
        transport.close(LIMIT_SECONDS)


def test_a_disk_that_does_not_answer_holds_nothing_up_and_then_gets_what_fitted(tmp_path, monkeypatch):
    answering, append = threading.Event(), FlightFile.append
    monkeypatch.setattr(FlightFile, "append", lambda *args: answering.wait() and append(*args))
    path, sent = tmp_path / "a.daskscope", 40_000
    with recording(path) as (recorder, transport):
        transport.outbox.limit = 100_000
        for number in range(sent):
            recorder.put((HEARTBEAT, 0.0, 1, number, "padding" * 30))
            if number % 100 == 0:
                transport.flush()
        assert transport.writer.behind and not path.exists()
        answering.set()
    rows = rows_in(path)
    dropped = sum(row[4]["count"] for row in rows if row[0] == NAMED)
    assert dropped > 0
    assert dropped + sum(row[0] == HEARTBEAT for row in rows) == sent


def test_a_full_disk_is_said_once_and_loses_nothing_if_room_comes_back(tmp_path, monkeypatch, capsys):
    path, write = tmp_path / "a.daskscope", os.write
    with recording(path) as (recorder, transport):
        assert transport.writer.hurry(LIMIT_SECONDS)
        with monkeypatch.context() as full:
            full.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:80]))
            for _ in range(2):
                recorder.emit(1, "status", status=os.urandom(100).hex())
                transport.exchange()
                assert not transport.writer.hurry(LIMIT_SECONDS)
            assert records_in(path)[-1][::3] == ["failed", os.strerror(errno.ENOSPC)]
    assert len(rows_in(path)) == 2
    assert capsys.readouterr().err.count("cannot be written: No space left on device. The job goes on.") == 1


def test_a_folder_that_comes_late_gets_everything(tmp_path, capsys):
    (tmp_path / "scratch").write_text("in the way")
    path = tmp_path / "scratch" / "run" / "a.daskscope"
    with recording(path) as (recorder, transport):
        recorder.emit(1, "status", status="running")
        transport.exchange()
        assert not transport.writer.hurry(LIMIT_SECONDS)
        (tmp_path / "scratch").unlink()
    assert [row[3] for row in rows_in(path)] == ["status"]
    assert "Not a directory" in capsys.readouterr().err
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_cap_is_shared_by_a_folder_and_keeps_the_start_the_faults_and_the_latest(tmp_path):
    (tmp_path / "earlier.daskscope").write_bytes(bytes(10**6))
    os.utime(tmp_path / "earlier.daskscope", (0, 0))
    cap, count = 100_000, 1000
    files = [FlightFile(str(tmp_path / f"{name}.daskscope"), {}, cap, shares_cap=True) for name in "ab"]
    for number in range(count):
        rows = [(HEARTBEAT, number, 1, os.urandom(200))]
        rows += [(NAMED, number, 1, "fault", {})] * (number % 100 == 50)
        for file in files:
            file.append(blocks.seal(("rows", 0, number, blocks.deflate(frame(("batch", number, rows))))))
            if file.is_too_large():
                file.trim(lambda: None)
        assert sum(os.path.getsize(file.path) for file in files) < 1.15 * cap
    for file in files:
        whole = [row[1] for row in rows_in(file.path, ["rows"]) if row[0] == HEARTBEAT]
        (gap,) = [record[2] for record in records_in(file.path) if record[0] == "gap"]
        start, latest = [n for n in whole if n <= gap], [n for n in whole if n > gap]
        assert start == list(range(gap + 1)) and len(start) > 20
        assert latest == list(range(latest[0], count)) and len(latest) > 40
        assert [row[1] for row in rows_in(file.path) if row[0] == NAMED] == list(range(50, count, 100))


def test_only_the_deepest_mount_says_whether_a_folder_is_local(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text(
        "/dev/a / ext4 rw 0 0\nhost:/x /big\\040disk nfs4 rw 0 0\nt /big\\040disk/tmp tmpfs rw 0 0\n"
    )
    folders = ["/big", "/big disk/run", "/big disk/tmp/run", "/big disks"]
    assert [boxes.is_local(folder, str(mounts)) for folder in folders] == [True, False, True, True]


def test_a_black_box_stays_off_a_network_disk_until_its_owner_has_died(tmp_path, monkeypatch):
    monkeypatch.setattr(boxes, "is_local", lambda folder: False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    own, other = (boxes.Boxes(str(tmp_path / "run" / f"{name}.daskscope")) for name in "ab")
    owner = (
        "import sys; from daskscope_probe.hooks.blackbox import BlackBox; box = BlackBox();"
        "box.map_to(sys.argv[1]); box.enter(1, 0, 'train', 0); print(flush=True); input()"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", owner, own.path_of_own()], env=environment, **pipes
    ) as process:
        process.stdout.readline()
        other.deliver_orphans(now=True)
        assert os.listdir(tmp_path / "run") == []
        process.kill()
    other.deliver_orphans(now=True)
    assert b"train" in (tmp_path / "run" / "a.daskscope.box").read_bytes()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1:00", 60), ("2:03:04", 7384), ("1-00:00:01", 86401), ("UNLIMITED", None), ("INVALID", None)],
)
def test_slurms_durations(text, seconds):
    assert batch_jobs.seconds_of(text) == seconds


def test_the_writer_fetches_the_latest_rows_itself_and_none_after_the_end(tmp_path):
    path = tmp_path / "a.daskscope"
    with recording(path) as (recorder, transport):
        recorder.emit(1, "status", status="running")
        assert transport.writer.hurry(LIMIT_SECONDS)
        assert len(rows_in(path)) == 1
        transport.exchange(final=True)
        recorder.emit(1, "status", status="late")
    assert len(rows_in(path)) == 1
