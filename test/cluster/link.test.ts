/** The probe's own link, between the real Python end and the real collector. */
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import fc from "fast-check";
import { test } from "vitest";
import { frame } from "../../extension/recording/probes/wire.ts";
import { Collector } from "../../extension/session/collector.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, start } from "../support/cli.ts";

const ROWS = 400;
const SENDER = `
import sys
from daskscope_probe.core.recorder import Recorder
from daskscope_probe.core.settings import Settings
from daskscope_probe.transport import link, outbox
link.RECONNECT_SECONDS = 0.002
events = Recorder()
box = outbox.Outbox(events)
sender = link.Link(box, Settings(port=int(sys.argv[1]), token=sys.argv[2]), print, lambda: None)
for n in range(${ROWS}):
    events.emit(1, "closing", reason=str(n))
    if n == 100:
        events.emit(1, "closing", reason=object())
    if n % 7 == 0:
        sender.flush()
sender.flush()
while box.batches:
    sender.wait(0.002)
    sender.flush()
`;

async function collecting() {
  const collector = new Collector(folder());
  const events = [];
  collector.on("event", (event) => events.push(event));
  return { collector, events, port: await collector.listen() };
}

test("cut at any bytes, in either direction, every event still arrives once and in order", async ({
  expect,
}) => {
  const cuts = fc.array(fc.record({ up: fc.nat(3000), down: fc.nat(40) }), { minLength: 20, maxLength: 60 });
  await fc.assert(
    fc.asyncProperty(cuts, async (plan) => {
      const { collector, events, port } = await collecting();
      const ticking = setInterval(
        () => collector.connected().forEach((probe) => void probe.acknowledge()),
        2,
      );
      const relay = createServer((near) => {
        const far = connect(port, "127.0.0.1");
        const { up = Number.POSITIVE_INFINITY, down = Number.POSITIVE_INFINITY } = plan.pop() ?? {};
        for (const [from, to, budget] of [
          [near, far, up],
          [far, near, down],
        ]) {
          let left = budget;
          from.on("error", () => to.destroy()).on("close", () => to.end());
          from.on("data", (chunk) => {
            if (left > 0) to.write(chunk.subarray(0, left));
            left -= chunk.length;
            if (left <= 0) from.destroy();
          });
        }
      });
      await once(relay.listen(0, "127.0.0.1"), "listening");
      const env = { ...process.env, PYTHONPATH: join(ROOT, "extension", "probe") };
      const { code, stderr } = await start(
        pythonFor("newest"),
        ["-c", SENDER, String(relay.address().port), collector.token],
        { env },
      ).ended;
      clearInterval(ticking);
      relay.close();
      await collector.close(0);
      expect([code, stderr]).toEqual([0, ""]);
      expect(events.filter(({ type }) => type === "closing").map(({ reason }) => Number(reason))).toEqual([
        ...Array(ROWS).keys(),
      ]);
      expect(events.filter(({ type }) => type === "dropped")).toMatchObject([{ count: 1 }]);
    }),
    { seed: 20, numRuns: 8 },
  );
});

test("a connection without the run's token is closed unheard", async ({ expect }) => {
  const { collector, events, port } = await collecting();
  const batch = frame(["batch", 1, [[0, 1, 1, "closing", { reason: "forged" }]]]);
  for (const greeting of [
    frame(["hello", { token: "guess", process: "p", pid: 1 }]),
    Buffer.from("GET / HTTP/1.1\r\n\r\n"),
    Buffer.alloc(0),
  ]) {
    const socket = connect(port, "127.0.0.1")
      .on("error", () => undefined)
      .resume();
    socket.write(Buffer.concat([greeting, batch]));
    await new Promise((resolve) => socket.on("close", resolve));
    expect(socket.bytesRead).toBe(0);
  }
  await collector.close(0);
  expect(events).toEqual([]);
});
