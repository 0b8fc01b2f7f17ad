import { test } from "vitest";
import { inOrder } from "../../extension/analysis/engine/causes.ts";
import { builtOf } from "../../extension/analysis/facts/provenance.ts";
import { bestLine } from "../../extension/protocol/findings.ts";
import { corpusFile, load, replay } from "../support/corpus.ts";
import { analyse, findingsOf, on } from "../support/events.ts";

const [A, B] = ["a1".repeat(16), "b2".repeat(16)];
const at = (line) => ({ file: "job.py", line });

test("the failure behind the outcome comes before worse findings, under its cause if it has one", ({
  expect,
}) => {
  const finding = (id, severity, cause = null) => ({ id, severity, cause, start: id });
  const order = (...findings) => inOrder(findings, 3).map(({ id }) => id);
  expect(order(finding(1, "error"), finding(2, "warning"), finding(3, "info"))).toEqual([3, 1, 2]);
  expect(order(finding(1, "error"), finding(2, "warning"), finding(3, "info", 2))).toEqual([2, 3, 1]);
});

test.for([
  ["a step", `('rechunk-merge-${A}', 0)`, undefined, 1],
  ["another part of its operation", `('rechunk-split-${A}', 0)`, undefined, 1],
  ["a shuffle's transfer with a hash of its own", `('shuffle-transfer-${"c3".repeat(16)}', 0)`, undefined, 4],
  ["a renamed chain", `('clean-rechunk-merge-${A}', 0)`, undefined, undefined],
  ["a renamed chain and its function", `('clean-rechunk-merge-${A}', 0)`, { functions: ["clean"] }, 2],
  ["a function that two lines use", `('add-rechunk-merge-${A}', 0)`, { functions: ["add"] }, undefined],
  ["one of fused steps", `('rechunk-merge-${A}', 0)`, { fused: true, steps: [`clean-${B}`] }, 2],
  ["a submitted function that a step also uses", "clean-1234", { functions: ["clean"] }, undefined],
])("built follows %s", ([, key, trace, line], { expect }) => {
  const names = [[`rechunk-merge-${A}`], [`clean-${B}`, "add-1"], ["add-2"], ["shuffle_p2p-3"]];
  const { model } = analyse([
    ...names.map((each, index) => on(1, 0, "built", { names: each, ...at(index + 1) })),
    on(2, 1, "trace", { key, ...(trace as object) }),
  ]);
  expect(builtOf(model, model.keyId(key as string), [])?.line).toBe(line);
});

test("a finding is shown at the user's frame, or else where its step was built", ({ expect }) => {
  const frame = { ...at(5), name: "f", user: true, firstLine: 1, source: [], locals: [] };
  const finding = { check: "task-error", source: at(9), built: at(7), stack: [frame] };
  expect(bestLine(finding)).toEqual(at(5));
  expect(bestLine({ ...finding, stack: [{ ...frame, user: false }] })).toEqual(at(7));
  expect(bestLine({ ...finding, stack: [], built: null })).toEqual(at(9));
});

test("without the lines that built a graph, a finding says that it could not trace them", async ({
  expect,
}) => {
  const { header, events } = await load(corpusFile("corrupt_partition"));
  const { findings } = await replay({ header, events: events.filter(({ type }) => type !== "built") });
  expect(findings[0]).toMatchObject({ built: null, message: expect.stringContaining("could not be traced") });
});

test("a failure that a retry mended says that no result is missing", async ({ expect }) => {
  const { findings } = await replay(await load(corpusFile("near_misses")));
  expect(findings.map(({ advice }) => advice)).toEqual([expect.stringContaining("no result is missing")]);
});

test("a task that ran out of descriptors is not told to repair its input", ({ expect }) => {
  const error = { type: "OSError", message: "[Errno 24] Too many open files: 'a.csv'" };
  const analysis = analyse([
    on(1, 1, "trace", { key: "read", inputs: [["a.csv"]], exact: true }),
    on(1, 1, "fault", { kind: "task-error", key: "read", error }),
  ]);
  expect(findingsOf(analysis).find(({ check }) => check === "task-error")?.advice).toMatch(
    /data may be sound/,
  );
});

test("a task that raised on a worker which was not watched is not said to have failed outside its code", async ({
  expect,
}) => {
  const { header, events } = await load(corpusFile("dies_of_task"));
  const workers = new Set(
    events.flatMap((event) => (event.type === "node" && event.role === "worker" ? event.node : [])),
  );
  const { findings } = await replay({ header, events: events.filter(({ node }) => !workers.has(node)) });
  expect(findings[0]).toMatchObject({
    check: "task-error",
    advice: expect.stringContaining("not watching its worker"),
  });
});
