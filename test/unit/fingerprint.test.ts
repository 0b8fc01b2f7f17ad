/** A fault has one fingerprint in every run, and another fault has another. */
import { expect, test } from "vitest";
import { fingerprintOf } from "../../extension/query/index.ts";
import { nameOf } from "../corpus/case.ts";
import { CASES } from "../corpus/cases.ts";
import { corpusFile, load, replay } from "../support/corpus.ts";

const findingsOf = async (name) => (await replay(await load(corpusFile(name)))).findings;

const runs = new Map();
for (const each of CASES.filter(({ findings }) => findings.length > 0)) {
  const kind = `${each.run}${each.keeps ? `, as ${each.keeps}` : ""}`;
  runs.set(kind, [...(runs.get(kind) ?? []), nameOf(each)]);
}

test.each([...runs].filter(([, names]) => names.length > 1))(
  "each recording of %s gives its first check the same fingerprints",
  async (_, names) => {
    const all = await Promise.all(names.map(findingsOf));
    const printsOf = (findings) =>
      new Set(findings.filter(({ check }) => check === all[0][0].check).map((each) => each.fingerprint));
    for (const findings of all.slice(1)) expect(printsOf(findings)).toEqual(printsOf(all[0]));
  },
);

test("different faults of one check have different fingerprints", async () => {
  const names = [
    ...["missing_resource", "pinned_to_departed", "ten_thousand", "nested_wait", "crossed_locks"],
    ...["poison_task", "segfault", "out_of_memory", "blocked_loop", "loop_computes", "thread_computes"],
    ...["collisions", "invalid_transition", "handler_error"],
  ];
  const roots = (await Promise.all(names.map(findingsOf))).flat().filter(({ cause }) => cause === null);
  expect(roots.length).toBeGreaterThan(names.length);
  expect(new Set(roots.map(({ fingerprint }) => fingerprint)).size).toBe(roots.length);
});

function printOf({
  key = "('parse-0cc175b9c0f1b6a831c399e269772661', 3)",
  file = "/tmp/tmpab12cd_e/job.py",
  line = 12,
  code = "return float(row)",
  type = "ValueError",
  causes = [],
  message = "bad row 17 ('n/a') in /tmp/tmpab12cd_e/part.3.csv, from 10.0.0.7:443 at 0x7f3a2c",
}) {
  return fingerprintOf({
    check: "task-error",
    keys: [key],
    source: { file, line },
    stack: [{ file, line, name: "parse", user: true, firstLine: line, source: [code] }],
    facts: { error: { type, message }, causes, worker: `worker ${line}`, seconds: line },
  });
}

test.each([
  { key: "('parse-92eb5ffee6ae2fec3ad71c777531578f', 11)" },
  { file: "/builds/7/job.py" },
  { key: "('read-parse-0cc175b9c0f1b6a831c399e269772661', 3)" },
  { line: 40 },
  { message: "bad row 2 ('') in /tmp/tmpzz9/part.10.csv, from 10.1.3.2:8080 at 0x55aa01" },
])("another run, with %j, has the same fingerprint", (changes) => {
  expect(printOf(changes)).toBe(printOf({}));
});

test.each([
  { file: "/tmp/tmpab12cd_e/other.py" },
  { code: "return int(row)" },
  { type: "KeyError" },
  { causes: [{ type: "OSError", message: "No space left on device" }] },
  { message: "the header is missing" },
])("another fault, with %j, has another fingerprint", (changes) => {
  expect(printOf(changes)).not.toBe(printOf({}));
});

test("where no line of the user's is known, the task's prefix tells faults apart", () => {
  const [first, again, other] = ["parse-1", "parse-2", "clean-1"].map((key) => printOf({ key, code: "" }));
  expect([again === first, other === first]).toEqual([true, false]);
});
