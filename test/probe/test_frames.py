import os
import subprocess
import sys
from pathlib import Path

import daskscope_probe

#: Garbage is collected at almost every allocation, and each finalizer lets the other threads run.
SAMPLING = """
import gc, threading, time
from daskscope_probe.core.frames import frames_from, locals_of, other_threads
from daskscope_probe.core.stacks import Stack

class Junk:
    def __init__(self):
        self.itself = self

    def __del__(self):
        if threading.current_thread() is threading.main_thread():
            time.sleep(0.0002)

def descend(depth):
    return descend(depth - 1) if depth else time.sleep(0)

def work():
    while not done:
        descend(300)
        descend(3)

done, frames = False, 0
threads = [threading.Thread(target=work) for _ in range(3)]
for thread in threads:
    thread.start()
gc.set_threshold(20)
for _ in range(40):
    Junk()
    for top in other_threads().values():
        Junk()
        frames += len(Stack(top).places)
        locals_of(frames_from(top)[0])
done = True
print(frames > 0, gc.isenabled())
"""


def test_reading_the_stacks_of_running_threads_does_not_crash_the_process():
    env = {**os.environ, "PYTHONPATH": str(Path(daskscope_probe.__file__).parents[1])}
    ran = subprocess.run(
        [sys.executable, "-c", SAMPLING], env=env, capture_output=True, text=True, timeout=120
    )
    assert (ran.returncode, ran.stdout) == (0, "True True\n"), ran.stderr


def test_only_one_module_reads_the_frames_of_other_threads():
    package = Path(daskscope_probe.__file__).parent
    readers = {path.name for path in package.rglob("*.py") if "_current_frames" in path.read_text()}
    samplers = "".join(path.read_text() for path in (package / "samplers").rglob("*.py"))
    assert readers == {"frames.py"}
    assert not [name for name in (".f_back", ".f_locals", "cr_frame") if name in samplers]
