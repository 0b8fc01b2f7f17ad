/** `%load_ext daskscope` in a real kernel. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { folder, isAlive, write } from "../support/cli.ts";
import { eventsOf } from "../support/events.ts";
import { CLUSTER, Kernel } from "../support/kernel.ts";

const FIRST_CELL = `
import asyncio, dask, os, psutil
from distributed import Client, Worker
password = "hunter2"
client = ${CLUSTER}

async def add_gpu_when_told():
    while not os.path.exists("gpu"):
        await asyncio.sleep(0.1)
    await Worker(client.scheduler.address, host="127.0.0.1", dashboard_address="127.0.0.1:0", resources={"GPU": 1})

client.loop.add_callback(add_gpu_when_told)
`;
const FUNCTIONS = "def train():\n    return 42\n\ndef parse(text):\n    raise ValueError(text)";

test("each cell is shown its own fault, while it hangs or under its traceback", async ({
  expect,
  onTestFinished,
}) => {
  const here = folder();
  const kernel = new Kernel({ notebook: join(here, "training.ipynb") });
  onTestFinished(() => kernel.close());
  const run = (code) => kernel.run(code).done;
  for (const code of [FIRST_CELL, FUNCTIONS, "%load_ext daskscope"]) expect(await run(code)).toEqual([]);

  const hanging = kernel.run(
    'with dask.annotate(resources={"GPU": 1}):\n    model = dask.delayed(train)()\nmodel.compute()',
  );
  await expect
    .poll(() => hanging.texts().join())
    .toMatch(/still running.*unrunnable-task · Cell In\[4\], line 2/s);
  expect(hanging.ended).toBe(false);
  write("gpu", "", here);
  expect(await hanging.done).toEqual([expect.stringMatching(/has finished.*unrunnable-task · over/s), "42"]);

  await run('lost = client.submit(train, resources={"TPU": 1}, pure=False)');
  const failed = kernel.run('%%time\ndask.delayed(parse)("<b>$1</b>").compute()');
  const [traceback, cause] = (await failed.done).slice(-2);
  expect(traceback).toBe("traceback of ValueError");
  expect(cause).toContain("raised ValueError: <b>$1</b>, in parse (Cell In[2], line 5).");
  expect(cause).toContain("built at Cell In[6], line 2");
  expect(cause).not.toContain("unrunnable-task");
  expect(failed.outputs.at(-1).data["text/html"]).toContain("&#60;b&#62;<span>$</span>1");

  const again = await run('dask.delayed(parse)("another").compute()');
  expect(again.at(-1)).toMatch(/raised ValueError: another, .*built at Cell In\[7\], line 1/);

  expect(await run("client.submit(train).result()")).toEqual(["42"]);
  expect(await run("misspelt")).toEqual(["traceback of NameError"]);
  expect(await run("%daskscope")).toEqual([expect.stringMatching(/^daskscope: Failed: parse.*task-error/s)]);

  const [file, ...others] = readdirSync(kernel.recordings);
  expect([file, others]).toEqual([expect.stringMatching(/^training-.*\.daskscope$/), []]);
  const [follower] = await run(
    '[each.pid for each in psutil.Process().children() if "notebook" in each.cmdline()][0]',
  );
  await kernel.close();
  await expect.poll(() => isAlive(Number(follower))).toBe(false);
  const events = JSON.stringify(await eventsOf(join(kernel.recordings, file)));
  expect(events).toContain('"type":"cell"');
  expect(events).not.toContain("hunter2");
});
