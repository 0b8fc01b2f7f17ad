/** Opens and repacks the files of a flight recording, so that the text in them can be scrubbed. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { Blocks } from "../../extension/recording/format/blocks.ts";
import {
  BLOCK_HEAD_BYTES,
  FLIGHT_VERSION,
  msgpack,
  PREAMBLE_BYTES,
  sealBody,
} from "../../extension/recording/format/format.ts";
import { Deframer, FRAME_BYTES, frame, unframe } from "../../extension/recording/probes/wire.ts";
import { folder } from "../support/cli.ts";

/** By name: the records of a process's file, the text of a crash file, or the bytes of a black box. */
export type FlightContent = Record<string, { preamble: Buffer; records: unknown[] } | string | Buffer>;

const hasBatches = (record) => ["rows", "kept"].includes(record[0]) && record[3]?.length > 0;

function recordsIn(file: Buffer) {
  const records = [];
  const damaged = () => {
    throw new Error("A file is damaged.");
  };
  const take = (block) => records.push(msgpack.unpack(block.subarray(BLOCK_HEAD_BYTES)));
  new Blocks(FLIGHT_VERSION, take, damaged).push(file);
  const batchesIn = (bytes) => [...new Deframer(FRAME_BYTES).push(inflateRawSync(bytes))].map(unframe);
  return records.map((record) => (hasBatches(record) ? record.with(3, batchesIn(record[3])) : record));
}

export function blockOf(record): Buffer {
  const packed =
    hasBatches(record) &&
    Array.isArray(record[3]) &&
    record.with(3, deflateRawSync(Buffer.concat(record[3].map(frame))));
  return sealBody(msgpack.pack(packed || record));
}

export function flightIn(path: string): FlightContent {
  return Object.fromEntries(
    readdirSync(path).map((name) => {
      const bytes = readFileSync(join(path, name));
      if (!name.endsWith(".daskscope")) return [name, name.endsWith(".crash") ? bytes.toString() : bytes];
      return [name, { preamble: bytes.subarray(0, PREAMBLE_BYTES), records: recordsIn(bytes) }];
    }),
  );
}

export function writeFlight(content: FlightContent, path = join(folder(), "flight")): string {
  mkdirSync(path, { recursive: true });
  for (const [name, each] of Object.entries(content)) {
    const isPlain = typeof each === "string" || Buffer.isBuffer(each);
    writeFileSync(
      join(path, name),
      isPlain ? each : Buffer.concat([each.preamble, ...each.records.map(blockOf)]),
    );
  }
  return path;
}

export function packFlight(content: FlightContent, archive: string): void {
  const anonymous = ["--owner=0", "--group=0", "--numeric-owner", "--mtime=2026-01-01"];
  execFileSync("tar", ["-czf", archive, ...anonymous, "-C", join(writeFlight(content), ".."), "flight"]);
}

/** The folder keeps the times of its files, so it counts as long over. */
export function unpackFlight(archive: string): string {
  const into = folder();
  execFileSync("tar", ["-xzf", archive, "-C", into]);
  return join(into, "flight");
}
