/** Dumps that lack a part. They must say so, and blame nobody for it. */
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { pack, unpack } from "msgpackr";
import { expect, test } from "vitest";
import { write } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { analysisOf, eventsOf, findingsOf, summaryOf, valid } from "../support/events.ts";

const bytesOf = (name) => gunzipSync(readFileSync(corpusFile(name)));
const CUTS = 14;

async function answers(path) {
  const analysis = await analysisOf(path);
  const alarms = findingsOf(analysis).filter(({ severity }) => severity !== "info");
  return { ...summaryOf(analysis), alarms: alarms.map(({ check, keys }) => `${check} ${keys}`) };
}

test.each(["busy-yaml", "dumps-yaml", "dumps-msgpack"])(
  "%s, cut anywhere, says so and finds nothing new",
  async (name) => {
    const [bytes, whole] = [bytesOf(name), await answers(corpusFile(name))];
    const from = bytes.indexOf("Scheduler-");
    for (let cut = 1; cut < CUTS; cut++) {
      // Half of the cuts fall in the scheduler's part, which is the smaller.
      const length = Math.floor(from + (bytes.length - from) * (cut / CUTS) ** 2.5) + 100;
      const { alarms, complete, unseen } = await answers(write("cut", bytes.subarray(0, length)));
      expect([alarms.filter((each) => !whole.alarms.includes(each)), complete], `at ${length}`).toEqual([
        [],
        false,
      ]);
      expect(unseen.join(), `at ${length}`).toMatch(/cut short/);
    }
  },
);

/** As `dump_cluster_state(exclude=(name,))` does it, at every level but the top. */
function without(value, name) {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([field, item]) => (field === name ? [] : [[field, without(item, name)]])),
  );
}

test.each(["tasks", "workers", "processing", "who_has", "dependencies", "transition_log", "log"])(
  'a dump made without "%s" says so, and finds nothing new',
  async (name) => {
    const { scheduler, workers, versions } = unpack(bytesOf("dumps-msgpack"));
    const dump = { scheduler: without(scheduler, name), workers: without(workers, name), versions };
    const [{ alarms, unseen }, whole] = [
      await answers(write("a", pack(dump))),
      await answers(corpusFile("dumps-msgpack")),
    ];
    expect(alarms.filter((each) => !whole.alarms.includes(each))).toEqual([]);
    expect(unseen.join()).toContain(`made without "${name}"`);
  },
);

test("a worker that did not answer is found in YAML too", async () => {
  const yaml = bytesOf("busy-yaml")
    .toString()
    .replace(/^(workers:\n {2}\S+:)\n.*/ms, "$1 OSError('Timed out trying to\n    connect')\n");
  const { alarms, complete } = await answers(write("a", yaml));
  expect([alarms, complete]).toEqual([[expect.stringMatching(/^loop-stalled /)], true]);
});

test("a failed task that the scheduler has forgotten is found in its log of transitions", async () => {
  const dump = unpack(bytesOf("failed_tasks-msgpack"));
  dump.scheduler.tasks = {};
  expect(
    findingsOf(await analysisOf(write("a", pack(dump))))
      .map(({ message }) => message)
      .sort(),
  ).toEqual([
    "`parse` raised an exception that the dump does not hold.",
    "`poison` got KilledWorker: 2 workers died while it was assigned to them.",
  ]);
});

test("an unfinished task that was on several workers as they died is suspected", async () => {
  const dump = unpack(bytesOf("dumps-msgpack"));
  Object.assign(dump.scheduler.tasks.train, { suspicious: 2 });
  Object.assign(dump.scheduler.tasks.report, { suspicious: 1 });
  expect((await answers(write("a", pack(dump)))).alarms.filter((each) => each.startsWith("poison"))).toEqual([
    "poison-task train",
  ]);
});

test("steals are unknown where a dump holds no events", async () => {
  expect((await answers(corpusFile("dumps-msgpack-2024.1.0"))).steals).toEqual({
    requested: 0,
    confirmed: 0,
  });
  for (const name of ["dumps-msgpack-2025.1.0", "dumps-yaml"]) {
    const { steals, unseen } = await answers(corpusFile(name));
    expect([steals.unknown, unseen.at(-1)]).toEqual([true, expect.stringContaining("holds no events")]);
  }
});

test.each(["failed_tasks-msgpack", "deaf_worker-msgpack"])(
  "the events of %s fit the schema",
  async (name) => {
    expect((await eventsOf(corpusFile(name))).map(valid).length).toBeGreaterThan(10);
  },
);

test("an exception of the scheduler's own is read from the text of its pickle", async () => {
  const dump = unpack(bytesOf("failed_tasks-msgpack"));
  const exception = String.raw`b'\x80\x05\x8c\x16tblib.pickling_support\x94\x8c\x1dunpickle_exception_with_attrs\x94\x93\x94(\x8c\x08builtins\x94\x8c\x0bMemoryError\x94\x93\x94}\x94(\x8c\x08__dict__\x94}\x94\x8c\x04args\x94\x8c\x16Task \'poison\' is large\x94'`;
  Object.assign(dump.scheduler.tasks.poison, { exception, suspicious: 0 });
  expect(findingsOf(await analysisOf(write("a", pack(dump)))).map(({ message }) => message)).toContain(
    "The scheduler failed `poison` with MemoryError: Task 'poison' is large.",
  );
});
