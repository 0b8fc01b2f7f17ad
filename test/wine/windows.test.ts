/** The command line on the Windows builds of Node, Python and Dask. `npm run test:wine` installs them. */
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { PROGRAMS, WINE_ENV, windowsPath } from "../../scripts/lib/wine.ts";
import { CLI, example, folder, lineOf, start, write } from "../support/cli.ts";

const [NODE, PYTHON] = ["node.exe", "python.exe"].map((name) => windowsPath(join(PROGRAMS, name)));
const DASKSCOPE = `"${NODE}" "${windowsPath(CLI)}"`;
const PATIENT = { timeout: 300_000, interval: 500 };

/** Windows programs cannot write to a Unix pipe, so the output goes to `NAME.txt` inside Wine. */
async function inWindows(cwd, name, line) {
  write(`${name}.bat`, `@${line} <NUL >${name}.txt 2>&1\r\n@exit %errorlevel%\r\n`, cwd);
  const { child } = start("wine", ["cmd", "/c", `${name}.bat`], { cwd, env: WINE_ENV });
  // Wine's server inherits our pipes, and outlives the command.
  const code = await new Promise((resolve) => child.on("exit", resolve));
  return { code, output: readFileSync(join(cwd, `${name}.txt`), "utf8") };
}

async function check(cwd, file) {
  const { code, output } = await inWindows(cwd, "check", `${DASKSCOPE} check ${file} --json`);
  return { code, ...JSON.parse(output) };
}

test("run names a task that has no worker, at its line, and check agrees", async ({ expect }) => {
  const cwd = folder();
  copyFileSync(example("missing_resource"), join(cwd, "job.py"));
  const ran = await inWindows(cwd, "run", `${DASKSCOPE} run --python "${PYTHON}" --out run.daskscope job.py`);
  expect(ran).toEqual({ code: 0, output: expect.stringContaining("[unrunnable-task]") });
  const { code, summary, findings } = await check(cwd, "run.daskscope");
  expect([code, summary.complete, summary.workers]).toEqual([1, true, 2]);
  expect(findings[0]).toMatchObject({
    check: "unrunnable-task",
    source: { file: expect.stringMatching(/\\job\.py$/), line: lineOf(example("missing_resource")) },
  });
});

const FAILS = `import json
from distributed import Client

def parse(text):
    return json.loads(text)

if __name__ == "__main__":
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        client.submit(parse, "{", key="tâche-λ").result()
`;

test("a failure in the standard library is put at the user's frame, and the exit code passes through", async ({
  expect,
}) => {
  const cwd = folder();
  write("job.py", FAILS, cwd);
  const ran = await inWindows(
    cwd,
    "run",
    `${DASKSCOPE} run --python "${PYTHON}" --out run.daskscope -u job.py`,
  );
  expect(ran).toEqual({ code: 1, output: expect.stringMatching(/Failed: `tâche-λ` raised JSONDecodeError/) });
  const [finding] = (await check(cwd, "run.daskscope")).findings;
  expect(finding).toMatchObject({ check: "task-error", severity: "error" });
  expect(finding.stack.filter(({ user }) => user).map(({ name }) => name)).toEqual(["parse"]);
});

const STUCK = `import os, time
from distributed import Client

if __name__ == "__main__":
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"scheduler_file": "scheduler.json"}) as client:
        future = client.submit(abs, 1, key="train", resources={"GPU": 1})
        open("ready", "w").close()
        while not os.path.exists("enough"):
            time.sleep(0.1)
`;

test("attach finds a task that was already stuck, and detaches", async ({ expect }) => {
  const cwd = folder();
  write("job.py", STUCK, cwd);
  const job = inWindows(cwd, "job", `"${PYTHON}" job.py`);
  try {
    await expect.poll(() => existsSync(join(cwd, "ready")), PATIENT).toBe(true);
    const options = `--python "${PYTHON}" --out run.daskscope --for 15`;
    const attached = await inWindows(cwd, "attach", `${DASKSCOPE} attach scheduler.json ${options}`);
    expect(attached).toEqual({ code: 0, output: expect.stringContaining("[unrunnable-task]") });
    expect((await check(cwd, "run.daskscope")).summary).toMatchObject({ complete: true, workers: 1 });
  } finally {
    write("enough", "", cwd);
  }
  expect((await job).code).toBe(0);
});
