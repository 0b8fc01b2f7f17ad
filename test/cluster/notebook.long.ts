/** What a notebook's kernel does less often: other clusters, asynchronous clients, interrupts, and no Node. */
import { readdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { folder, json, write } from "../support/cli.ts";
import { CLUSTER, Kernel } from "../support/kernel.ts";

const LOAD = "%load_ext daskscope\nimport threading\nfrom distributed import Client, wait";

function started(onTestFinished, options = {}) {
  const kernel = new Kernel({ notebook: join(folder(), "analysis.ipynb"), ...options });
  onTestFinished(() => kernel.close());
  return { kernel, run: (code) => kernel.run(code).done };
}

test("an earlier cell's fault is shown only to a cell that it holds up", async ({
  expect,
  onTestFinished,
}) => {
  const { kernel, run } = started(onTestFinished);
  await run(`${LOAD}\nclient = ${CLUSTER}\nlost = client.submit(abs, 1, resources={"GPU": 1})`);
  const shownIn = async (code, pattern) => {
    const cell = kernel.run(code);
    await expect.poll(() => cell.texts().join()).toMatch(pattern);
    kernel.interrupt();
    expect(await cell.done).toEqual([
      expect.stringContaining("was interrupted"),
      "traceback of KeyboardInterrupt",
    ]);
    return cell.texts().join();
  };
  await shownIn("wait([lost])", /unrunnable-task · Cell In\[1\], line 5/);
  expect(await run("import time\nclient.submit(time.sleep, 3).result()")).toEqual([]);
  await run("def stuck(_):\n    threading.Event().wait()\nboth = client.map(stuck, range(2))");
  const heldUp = await shownIn(
    "client.submit(abs, 2).result()",
    /hung-task.*in stuck \(Cell In\[4\], line 2\)/s,
  );
  expect(heldUp).not.toContain("unrunnable-task");
});

test("each cluster has its own recording, with any client, until the extension is unloaded", async ({
  expect,
  onTestFinished,
}) => {
  const { kernel, run } = started(onTestFinished);
  const causeOf = async (code) => {
    const cell = kernel.run(code);
    await cell.done;
    await expect.poll(() => cell.texts().at(-1)).toMatch(/Why this cell failed.*ValueError/s);
    return readdirSync(kernel.recordings).length;
  };
  await run(`from distributed import Client\noriginal = Client.__init__\n${LOAD}\nfirst = ${CLUSTER}`);
  await run("twin = Client(first.scheduler.address)");
  expect(await causeOf('twin.submit(int, "a").result()')).toBe(1);
  expect((await run(`second = ${CLUSTER}`)).join("")).toMatch(/is not recorded while the one at/);
  expect(await causeOf('second.submit(int, "b").result()')).toBe(2);
  await run("second.close()");
  expect(await causeOf('first.submit(int, "c").result()')).toBe(3);
  await run(`twin.close(); first.close()\nthird = await ${CLUSTER.replace("(", "(asynchronous=True, ")}`);
  expect(await causeOf('await third.submit(int, "d")')).toBe(4);
  const [card] = await run("%daskscope");
  expect(card).toMatch(/^daskscope: Failed/);
  expect(card).not.toContain("did not answer");
  await run("await third.close()\n%unload_ext daskscope");
  expect(await run("Client.__init__ is original")).toEqual(["True"]);
  await run(CLUSTER);
  expect(readdirSync(kernel.recordings)).toHaveLength(4);
});

test("without Node it records, says so once, and makes room", async ({ expect, onTestFinished }) => {
  const recordings = folder();
  const old = Array.from({ length: 25 }, (_, day) => `old-0123abcd-202001${10 + day}-000000-000.daskscope`);
  for (const [day, name] of [...old, "mine.daskscope"].entries())
    utimesSync(write(name, "", recordings), day, day);
  const { kernel, run } = started(onTestFinished, { recordings, env: { PATH: folder() } });
  expect((await run(`${LOAD}\nclient = ${CLUSTER}`)).join("")).toMatch(
    /^daskscope: Clusters are recorded.*\[cli\].*\n$/,
  );
  expect((await run('client.submit(int, "a").result()')).join()).not.toContain("daskscope:");
  await kernel.close();
  const [made, ...kept] = readdirSync(recordings).sort();
  expect(kept).toEqual(["mine.daskscope", ...old.slice(-19)]);
  const { findings } = await json("check", join(recordings, made));
  expect(findings).toMatchObject([
    {
      check: "task-error",
      source: { file: expect.stringMatching(/analysis\.ipynb\/Cell In\[2\]$/), line: 1 },
    },
  ]);
});
