/** The language server's documents, in the test's own process. */
import { join } from "node:path";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { Writer } from "../../extension/recording/format/writer.ts";
import { Document } from "../../extension/server/document.ts";
import { answer } from "../../extension/server/queries.ts";
import { folder } from "./cli.ts";
import { load } from "./corpus.ts";

/** A copy of a recording in which one task has another key. */
export async function withKeyRenamed(path, key, renamed) {
  const { header, events } = await load(path);
  const copy = join(folder(), "renamed.daskscope");
  const writer = new Writer(copy, header, (error) => {
    throw error;
  });
  for (const event of JSON.parse(JSON.stringify(events), (_, value) => (value === key ? renamed : value)))
    writer.add(event);
  writer.close();
  return copy;
}

export function openDocument(path, settings = DEFAULT_CHECK_SETTINGS) {
  const document = new Document([path], settings, () => undefined);
  return { document, ask: (name, question = {}) => answer(document, name, question) };
}

/** Reads a file to its end. `ask` then answers as the language server does. */
export async function readDocument(path, settings = DEFAULT_CHECK_SETTINGS) {
  const opened = openDocument(path, settings);
  await opened.document.catchUp(true);
  await opened.document.close();
  return opened;
}
