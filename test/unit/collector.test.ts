import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { expect, test, vi } from "vitest";
import { NAMED } from "../../extension/recording/format/rows.ts";
import { frame } from "../../extension/recording/probes/wire.ts";
import { Collector } from "../../extension/session/collector.ts";
import { folder, write } from "../support/cli.ts";

test("a frozen process ends when it is killed, and not at the last batch in its journal", async () => {
  const scratch = folder();
  const collector = new Collector(scratch);
  const now = vi.spyOn(collector, "now").mockReturnValue(0);
  const events = [];
  collector.on("event", (event) => events.push(event));
  const { pid } = spawnSync(process.execPath, ["--version"]);
  const worker = { role: "worker", pid, python: "3.12", distributed: "2025.1.0" };
  const batch = frame(["batch", 1, [[NAMED, collector.started, 1, "node", worker]]]);
  write(`frozen.${pid}.1.journal`, batch, scratch);

  const socket = connect(await collector.listen(), "127.0.0.1").resume();
  socket.write(Buffer.concat([frame(["hello", { token: collector.token, process: "frozen", pid }]), batch]));
  await once(collector, "event");
  for (let second = 1; second <= 15; second++) {
    now.mockReturnValue(second);
    collector.tick();
  }
  socket.end();
  await once(collector, "gone");
  await collector.close(1);

  expect(events.map(({ type, time }) => [type, time])).toEqual([
    ["node", 0],
    ["vanished", 15],
  ]);
});
