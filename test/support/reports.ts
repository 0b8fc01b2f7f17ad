/** Reports, made and read in the test's own process. */
import { gunzipSync } from "node:zlib";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { DATA_ID } from "../../extension/report/data.ts";
import { htmlReport } from "../../extension/report/html.ts";
import { unpack } from "../../extension/report/page/unpacking.ts";
import { Spool } from "../../extension/report/spool.ts";
import { Still } from "../../extension/report/still.ts";
import { readAfresh } from "../../extension/session/sources.ts";
import { corpusFile, load } from "./corpus.ts";
import { written } from "./documents.ts";

export const MARKUP = "</script><img src=x onerror=alert(1)><!-- [a](http://127.0.0.1/) ```";
export const SECRET = "only-in-a-local";

/** A failed job whose title and exception have `MARKUP` in them, and whose faults have `SECRET` in a local. */
export async function awkwardRecording() {
  const { header, events } = await load(corpusFile("corrupt_partition"));
  const changed = JSON.parse(JSON.stringify(events), (name, value) => {
    if (name === "locals") return [["customer", SECRET]];
    return name === "error" && value.message ? { ...value, message: MARKUP } : value;
  });
  return written({ ...header, title: `</title>${MARKUP}` }, changed);
}

export async function sourceOf(path, spool = new Spool()) {
  return { source: new Still(await readAfresh([path], undefined, undefined, spool), "job"), spool };
}

export const dataOf = (html) => html.match(new RegExp(`id="${DATA_ID}">([^<]*)<`))[1];

/** All that someone who unpacks the file could read. */
export function allTextOf(html) {
  const lines = dataOf(html).trim().split("\n");
  return html + lines.map((line) => gunzipSync(Buffer.from(line, "base64"))).join("");
}

/** `ask` answers as the report's page does. */
export async function reportOn({ source, spool }, { locals = false, maxBytes = 10e6 } = {}) {
  const { text } = htmlReport(source, spool, { settings: DEFAULT_CHECK_SETTINGS, locals, maxBytes });
  return { text, ...(await unpack(dataOf(text))) };
}
