import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decode, encode } from "../../extension/recording/format/codec.ts";
import {
  FLIGHT_VERSION,
  MAGIC,
  msgpack,
  PREAMBLE_BYTES,
  preamble,
  sealBlock,
} from "../../extension/recording/format/format.ts";
import { Reader } from "../../extension/recording/format/reader.ts";
import { Tail } from "../../extension/recording/format/tail.ts";
import { Writer } from "../../extension/recording/format/writer.ts";
import { ROW_LAYOUTS } from "../../scripts/generate/rows.ts";
import { folder, write } from "../support/cli.ts";
import { analysisOf, findingsOf, fixture, summaryOf } from "../support/events.ts";

const text = fc.oneof(
  fc.constantFrom("", "a", "memory", "('x', 1)", "__proto__", "7", "é".repeat(200), "k".repeat(70_000)),
  fc.string({ unit: "grapheme" }),
);
const number = fc.oneof(
  ...[6, 8, 16, 32, 52].map((bits) => fc.integer({ min: -(2 ** bits), max: 2 ** bits })),
  fc.constant(0.5),
);
const FIELDS = { text, word: text, texts: fc.array(text, { maxLength: 4 }), number };
const common = { time: fc.integer({ min: -1e9, max: 1e9 }).map((ticks) => ticks / 1e6), node: fc.nat(600) };
const event = fc.oneof(
  ...ROW_LAYOUTS.map(({ type, fields }) =>
    fc.record(
      {
        type: fc.constant(type),
        ...common,
        ...Object.fromEntries(fields.map(({ name, fieldType }) => [name, FIELDS[fieldType]])),
      },
      { noNullPrototype: true },
    ),
  ),
  fc.record({ type: fc.constant("closing"), ...common, reason: text }, { noNullPrototype: true }),
);
const blocks = fc.array(fc.array(event, { minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 6 });
const HEADER = { started: 1, title: "t", producer: "p", source: "launch" };

function fileOf(content) {
  const parts = [
    Buffer.concat([preamble(), sealBlock(HEADER)]),
    ...content.map((events) => sealBlock(encode(events))),
  ];
  const ends = parts.map((_, index) => Buffer.concat(parts.slice(0, index + 1)).length);
  return { bytes: Buffer.concat(parts), ends };
}

function read(bytes, step = bytes.length) {
  const seen = { blocks: [], damaged: 0 };
  const reader = new Reader({
    header() {},
    events: (events) => seen.blocks.push(events),
    damaged: () => seen.damaged++,
  });
  for (let at = 0; at < bytes.length; at += step) reader.push(bytes.subarray(at, at + step));
  reader.finish();
  return seen;
}

test("every kind of row survives encoding, with its fields in the order of the schema", () => {
  fc.assert(
    fc.property(
      fc.array(event),
      (events) => void expect(decode(msgpack.pack(encode(events)))).toEqual(events),
    ),
    { seed: 1 },
  );
});

test("a file reads the same however its bytes arrive", () => {
  fc.assert(
    fc.property(
      blocks,
      fc.integer({ min: 1, max: 90 }),
      (content, step) =>
        void expect(read(fileOf(content).bytes, step)).toEqual({ blocks: content, damaged: 0 }),
    ),
    { seed: 2 },
  );
});

test("cut at any byte, a file opens up to its last whole block", () => {
  fc.assert(
    fc.property(blocks, fc.nat(), (content, cut) => {
      const { bytes, ends } = fileOf(content);
      const length = PREAMBLE_BYTES + (cut % (bytes.length - PREAMBLE_BYTES));
      expect(read(bytes.subarray(0, length)).blocks).toEqual(
        content.filter((_, index) => ends[index + 1] <= length),
      );
    }),
    { seed: 3, numRuns: 300 },
  );
});

test("a changed, lost or added byte costs only its own block, and is reported", () => {
  fc.assert(
    fc.property(
      blocks,
      fc.nat(),
      fc.integer({ min: 1, max: 255 }),
      fc.constantFrom("change", "lose", "add"),
      (content, place, flip, harm) => {
        const { bytes, ends } = fileOf(content);
        const at = ends[0] + (place % (bytes.length - ends[0]));
        const middle = { change: [bytes[at] ^ flip], lose: [], add: [bytes[at] ^ flip, bytes[at]] }[harm];
        const seen = read(
          Buffer.concat([bytes.subarray(0, at), Buffer.from(middle), bytes.subarray(at + 1)]),
        );
        const hit = ends.findIndex((end) => at < end) - 1;
        const between = harm === "add" && ends.includes(at);
        expect(seen).toEqual({ blocks: content.filter((_, index) => index !== hit || between), damaged: 1 });
      },
    ),
    { seed: 4, numRuns: 400 },
  );
});

test("a tail follows a file as it is written", async () => {
  const path = join(folder(), "growing.daskscope");
  const writer = new Writer(path, HEADER, () => expect.unreachable());
  const times = [];
  const tail = new Tail(path, {
    header() {},
    damaged() {},
    events: (events) => times.push(...events.map(({ time }) => time)),
  });
  for (const time of [1, 2, 3]) {
    writer.add({ type: "clock", time, node: 0 });
    writer.flush();
    expect([await tail.catchUp(), await tail.catchUp(), times.at(-1)]).toEqual([true, false, time]);
  }
  writer.close();
  await tail.close();
});

test("a newer format is refused with what to do", async () => {
  await expect(
    analysisOf(write("new.daskscope", Buffer.concat([MAGIC, Buffer.from([0, FLIGHT_VERSION + 1])]))),
  ).rejects.toThrow(/format version 3.*Update daskscope/);
});

test("the recording kept from format version 1 opens whole", async () => {
  expect(readFileSync(fixture("format-1.daskscope")).readUInt16BE(MAGIC.length)).toBe(1);
  const analysis = await analysisOf(fixture("format-1.daskscope"));
  expect(summaryOf(analysis)).toMatchObject(JSON.parse(readFileSync(fixture("format-1.json"), "utf8")));
  expect(findingsOf(analysis).map(({ check, keys }) => `${check} ${keys}`)).toEqual([
    "task-error <img src=x onerror=alert(1)>",
    "invalid-transition k",
    "worker-failed-hard k",
    "invalid-transition x",
    "unrunnable-task train",
  ]);
});

test("the recording kept from format version 2 opens whole", async () => {
  const analysis = await analysisOf(fixture("format-2.tar.gz"));
  expect(summaryOf(analysis)).toMatchObject(JSON.parse(readFileSync(fixture("format-2.json"), "utf8")));
  expect(findingsOf(analysis).map(({ check, keys }) => `${check} ${keys}`)).toEqual(["worker-died train"]);
});

test("a recording that is cut short or damaged says that it is incomplete", async () => {
  const bytes = readFileSync(fixture("format-1.daskscope"));
  const path = join(folder(), "harmed");
  for (const harmed of [bytes.subarray(0, -5), Buffer.from(bytes).fill(0, 3000, 3010)]) {
    writeFileSync(path, harmed);
    expect(summaryOf(await analysisOf(path)).complete).toBe(false);
  }
});
