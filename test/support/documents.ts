/** The language server's documents, in the test's own process. */
import { join } from "node:path";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { Writer } from "../../extension/recording/format/writer.ts";
import { Document } from "../../extension/server/document.ts";
import { answer } from "../../extension/server/queries.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder } from "./cli.ts";
import { corpusFile, load, notesOf } from "./corpus.ts";

export function written(header, events) {
  const path = join(folder(), "copy.daskscope");
  const writer = new Writer(path, header, (error) => {
    throw error;
  });
  for (const event of events) writer.add(event);
  writer.close();
  return path;
}

/** A copy of a recording in which one task has another key. */
export async function withKeyRenamed(path, key, renamed) {
  const { header, events } = await load(path);
  return written(
    header,
    JSON.parse(JSON.stringify(events), (_, value) => (value === key ? renamed : value)),
  );
}

/** A case's file as it was while it ran, just before the first event that `isLater`. */
export async function recordedUntil(name, isLater) {
  const { header, events } = await load(corpusFile(name));
  return written(header, events.slice(0, events.findIndex(isLater)));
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

/** A case of the corpus, with the questions that the inspector asks of it. */
export async function inspect(name) {
  const { ask, document } = await readDocument(corpusFile(name));
  const overview = ask("overview", { cursor: null, bins: 1, atOpening: true });
  const whole = { from: overview.start, to: overview.end, pixels: 600, top: 0, bottom: 5000, toggled: [] };
  const scope = { filter: "", cursor: null };
  return {
    ask,
    document,
    overview,
    chart: (tab, question = {}) => ask("chart", { tab, ...whole, ...scope, ...question }),
    /** Each row as an object, by the names of the columns, and as the screen shows it. */
    rows(tab, question = {}) {
      const { columns, rows } = ask("table", { tab, first: 0, count: 500, ...scope, ...question });
      return rows.map(({ cells }) =>
        Object.fromEntries(cells.map((cell, at) => [columns[at].name, forScreen(cell)])),
      );
    },
    /** The detail pane's lines, each section's after its title. */
    detail: (selection, cursor) =>
      ask("detail", { selection, cursor }).sections.flatMap(({ title, items }) => [
        ...(title ? [title] : []),
        ...items.map(({ label, text }) => `${label ? `${label}: ` : ""}${forScreen(text)}`),
      ]),
  };
}

/** A copy of a case's recording whose script is at `script`: by default, where this checkout has it. */
export function withScriptHere(name, script = notesOf(name).script.replace("/daskscope/", ROOT)) {
  return withKeyRenamed(corpusFile(name), notesOf(name).script, script);
}
