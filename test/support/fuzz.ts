/** Applies each list of edits to a file of each kind, and reads the result as the command line would. */

import { readFileSync, writeFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { why } from "../../extension/analysis/explain/why.ts";
import { junitXml } from "../../extension/cli/junit.ts";
import { profileLines } from "../../extension/cli/profile-report.ts";
import { reportLines, reportOf } from "../../extension/cli/report.ts";
import { csv } from "../../extension/export/csv.ts";
import { profile } from "../../extension/query/index.ts";
import { encode } from "../../extension/recording/format/codec.ts";
import { msgpack, preamble, sealBlock } from "../../extension/recording/format/format.ts";
import { startBugLog } from "../../extension/session/bug-log.ts";
import { plainReason } from "../../extension/text/reasons.ts";
import { analysisOf, eventsOf, fixture } from "./events.ts";

startBugLog();
const [path] = process.argv.slice(2);
const same = (bytes) => bytes;
/** Checksums would hide every edit from the decoder, so these are made under them. */
function sealed(bytes) {
  try {
    return Buffer.concat([preamble(), sealBlock(msgpack.unpack(bytes))]);
  } catch {
    return bytes;
  }
}
const originals = [
  [readFileSync(fixture("format-1.daskscope")), same],
  [Buffer.from(msgpack.pack(encode(await eventsOf(fixture("format-1.daskscope"))))), sealed],
  [gunzipSync(readFileSync(fixture("dump.msgpack.gz"))), same],
  [gunzipSync(readFileSync(fixture("dump.yaml.gz"))), same],
  [readFileSync(fixture("cluster.log")), same],
];

const tally = { read: 0, refused: 0 };
for (const [index, edits] of JSON.parse(readFileSync(path, "utf8")).entries()) {
  for (const [original, finish] of originals) {
    let bytes = original;
    for (const { at, length, bytes: added } of edits) {
      // Every other case only overwrites, which more often leaves a file that can still be parsed.
      const [from, put] = [
        at % bytes.length,
        Buffer.from(index % 2 ? added : added.slice(0, 1).map((byte) => byte & 0x7f)),
      ];
      bytes = Buffer.concat([
        bytes.subarray(0, from),
        put,
        bytes.subarray(from + (index % 2 ? length : put.length)),
      ]);
    }
    writeFileSync(`${path}.input`, finish(bytes));
    try {
      const analysis = await analysisOf(`${path}.input`);
      const report = reportOf(analysis);
      reportLines(report);
      junitXml(path, report);
      why(analysis, 1).map(plainReason);
      profileLines(analysis, profile(analysis));
      [...csv(analysis.model)].join("");
      tally.read++;
    } catch (error) {
      if (error.name !== "UnreadableFile") throw error;
      tally.refused++;
    }
  }
}
console.log(JSON.stringify(tally));
