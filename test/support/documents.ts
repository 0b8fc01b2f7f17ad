/** The language server's documents, in the test's own process. */
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { Document } from "../../extension/server/document.ts";
import { answer } from "../../extension/server/queries.ts";

export function openDocument(path) {
  const document = new Document([path], DEFAULT_CHECK_SETTINGS, () => undefined);
  return { document, ask: (name, question = {}) => answer(document, name, question) };
}

/** Reads a file to its end. `ask` then answers as the language server does. */
export async function readDocument(path) {
  const opened = openDocument(path);
  await opened.document.catchUp(true);
  await opened.document.close();
  return opened;
}
