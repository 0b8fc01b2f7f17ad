/** A script under `run`, side by side with the same script under plain Python. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parsePythonCommand, separateOptions } from "../../extension/cli/python-command.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { CLI, daskscope, folder, inTerminal, isAlive, start, write } from "../support/cli.ts";

const PYTHON = pythonFor("newest");
const RUN = [process.execPath, CLI, "run", "--python", PYTHON];

/** Gives `observe` each way of starting Python, and checks that it sees the same under both. */
async function sideBySide(observe) {
  const [plain, watched] = await Promise.all([observe([PYTHON]), observe(RUN)]);
  expect(watched).toEqual(plain);
  return plain;
}

/** It and its child count their signals. It exits on SIGURG, and writes the counts to a file. */
const COUNTS = `import collections, json, os, signal, sys, time
counts = collections.Counter()
def count(number, _):
    name = signal.Signals(number).name
    counts[name] += 1
    os.write(1, f"<{who} {name} {counts[name]}>\\n".encode())
for name in sys.argv[1:] + ["SIGURG"]:
    signal.signal(getattr(signal, name), count)
who = "child" if (child := os.fork()) == 0 else "script"
if child:
    os.write(1, f"<ready {os.getpid()} {os.getppid()} {os.getpgrp()}>\\n".encode())
else:
    os.write(1, b"<child ready>\\n")
while not counts["SIGURG"]:
    time.sleep(0.01)
if child:
    os.kill(child, signal.SIGURG)
    os.wait()
with open(who + ".json", "w") as file:
    json.dump(counts, file)
`;

/** `launch` starts a command. `pid` is that of the command itself, whether that is Python or daskscope. */
async function counting(python, signals, launch) {
  const cwd = folder();
  const started = launch([...python, write("counts.py", COUNTS, cwd), ...signals], { cwd });
  const [, script, parent, group] = (await started.printed(/<ready (\d+) (\d+) (\d+)>/)).map(Number);
  await started.printed(/<child ready>/);
  const read = (who) => JSON.parse(readFileSync(join(cwd, `${who}.json`), "utf8"));
  const pid = python === RUN ? parent : script;
  async function finish(target = pid) {
    process.kill(target, "SIGURG");
    const { code } = await started.ended;
    return { code, script: read("script"), child: read("child") };
  }
  return { ...started, cwd, pid, script, group, finish };
}

test("each signal reaches the script once, and its children only if it was sent to them too", async () => {
  const seen = await sideBySide(async (python) => {
    const alone = ["SIGUSR1", "SIGUSR2", "SIGTERM", "SIGHUP", "SIGALRM", "SIGINT"];
    const { child, printed, pid, script, group, finish } = await counting(
      python,
      [...alone, "SIGWINCH"],
      inTerminal,
    );
    const counted = (signal, times) => printed(new RegExp(`<script ${signal} ${times}>`));
    for (const signal of alone) process.kill(pid, signal);
    await Promise.all(alone.map((signal) => counted(signal, 1)));
    for (const times of [1, 2]) {
      child.stdin.write("\x03");
      await Promise.all([counted("SIGINT", times + 1), printed(new RegExp(`<child SIGINT ${times}>`))]);
    }
    process.kill(-group, "SIGUSR2");
    await counted("SIGUSR2", 2);
    execFileSync("stty", ["-F", `/proc/${script}/fd/0`, "cols", "99"]);
    await counted("SIGWINCH", 1);
    return finish();
  });
  expect(seen).toMatchObject({
    code: 0,
    script: { SIGINT: 3, SIGUSR1: 1, SIGUSR2: 2, SIGTERM: 1, SIGHUP: 1, SIGWINCH: 1 },
    child: { SIGINT: 2, SIGUSR2: 1, SIGWINCH: 1 },
  });
});

test("under nohup, a hangup ends neither the script nor its child", async () => {
  const seen = await sideBySide(async (python) => {
    const underNohup = (command, options) => start("nohup", command, { ...options, detached: true });
    const { pid, group, finish } = await counting(python, [], underNohup);
    for (const target of [-group, pid]) process.kill(target, "SIGHUP");
    return finish();
  });
  expect(seen.code).toBe(0);
});

test("on a terminal, a signal that the script does not handle ends it", async () => {
  const seen = await sideBySide(async (python) => {
    const sleeper =
      "import os, time; print('<ready', os.getpid(), os.getppid(), '>', flush=True); time.sleep(99)";
    const { printed, ended } = inTerminal([
      "sh",
      "-c",
      '"$@"; echo "<code $?>"',
      "sh",
      ...python,
      "-c",
      sleeper,
    ]);
    const [, script, parent] = await printed(/<ready (\d+) (\d+) >/);
    process.kill(Number(python === RUN ? parent : script), "SIGHUP");
    return (await ended).stdout.match(/<code \d+>/)[0];
  });
  expect(seen).toBe("<code 129>");
});

const SURROUNDINGS = `import os, subprocess, sys
with open("/dev/tty") as keyboard:
    print("<asking>")
    answer = keyboard.readline().strip()
os.write(7, b"to seven")
descriptors = [number for number in range(300) if os.path.exists(f"/dev/fd/{number}")]
left = subprocess.Popen(["nohup", "sleep", "60"], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=-2)
seen = [answer, os.tcgetpgrp(0) == os.getpgrp(), descriptors, os.read(3, 9), open(sys.argv[2]).read()]
seen += [sys.argv[:2], sys.flags, sys.warnoptions, sys._xoptions, sys.stdout.write_through, sys.path[0]]
print(f"<left {left.pid}> <seen {seen}>")
`;

test("the script has the terminal, the descriptors and the options, and what it starts outlives it", async () => {
  const seen = await sideBySide(async (python) => {
    const cwd = folder();
    const line = '"$@" <(echo -n piped) 3<three 7>seven 200>lock; sleep 0.1';
    write("three", "three", cwd);
    const options = ["-uO", "-X", "utf8", "-Wignore", "-c", SURROUNDINGS, "--out"];
    const { child, printed, ended } = inTerminal(["bash", "-c", line, "bash", ...python, ...options], {
      cwd,
    });
    await printed(/<asking>/);
    child.stdin.write("typed\n");
    const [, left, facts] = (await ended).stdout.match(/<left (\d+)> <seen (.*)>/);
    const outlives = isAlive(Number(left)) && process.kill(Number(left));
    return { facts, outlives, seven: readFileSync(join(cwd, "seven"), "utf8") };
  });
  expect(seen).toMatchObject({ outlives: true, seven: "to seven" });
  expect(seen.facts).toMatch(
    /^\['typed', True, \[0, 1, 2, 3, .*7, .*63, .*200[\d, ]*\], b'three', 'piped', .*optimize=1/,
  );
});

test("an option that keeps the probe out is obeyed, and the user is told", async () => {
  const { code, stdout, stderr } = await daskscope([...RUN.slice(2), "-uI", "-c", "print(7)"], {
    cwd: folder(),
  });
  expect([code, stdout]).toEqual([0, "7\n"]);
  expect(stderr).toContain("with -I, Python does not load the probe");
});

test.each([
  ["job.py -u --out x", "-- job.py -u --out x", { program: "job.py", args: ["-u", "--out", "x"] }],
  ["-u --out x -W ignore --force job.py", "--out x --force -- -u -W ignore job.py", { program: "job.py" }],
  [
    "--out -m -m pytest -x --out",
    "--out -m -- -m pytest -x --out",
    { module: "pytest", args: ["-x", "--out"] },
  ],
  ["-BX dev -umpytest -I", "-- -BX dev -umpytest -I", { module: "pytest", args: ["-I"] }],
  [
    "--check-hash-based-pycs never - a",
    "-- --check-hash-based-pycs never - a",
    { module: "stdin", args: ["a"] },
  ],
  ["--force -- -Wall::ImportWarning job.py", "--force -- -Wall::ImportWarning job.py", { program: "job.py" }],
])("run %s is read as Python reads it", (typed, separated, target) => {
  const words = separateOptions(typed.split(" "), (option) => option === "--out");
  expect(words.join(" ")).toBe(separated);
  expect(parsePythonCommand(words.slice(words.indexOf("--") + 1))).toEqual({
    target: { args: [], ...target },
    isolating: undefined,
  });
});

test.each(["-u", "-m", "-X dev -c"])("run %s has nothing to run", (typed) => {
  expect(() => parsePythonCommand(typed.split(" "))).toThrow("Name a script");
});
