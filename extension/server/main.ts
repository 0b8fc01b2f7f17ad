/** The language server. It keeps the models, so that the extension host never does heavy work. */

import { fileURLToPath, pathToFileURL } from "node:url";
import {
  type CodeLens,
  createConnection,
  type Diagnostic,
  ProposedFeatures,
  ResponseError,
  TextDocumentSyncKind,
} from "vscode-languageserver/node";
import { reportBug } from "../common/bugs.ts";
import { isCellName, isCellUri, notebookOf } from "../protocol/cells.ts";
import type { CheckSettings, Source } from "../protocol/findings.ts";
import { METHODS, type QueryName } from "../protocol/queries.ts";
import type { LatestRuns } from "../protocol/session.ts";
import { startBugLog } from "../session/bug-log.ts";
import { despiteDamage, handleIndexProblems } from "../session/index/index.ts";
import { isLocalFile } from "../session/local-files.ts";
import { diagnosticsOf, filesOf, lensesOf } from "./all-annotations.ts";
import { hoverOf, sameFile } from "./annotations.ts";
import { LensReminders } from "./code-lenses.ts";
import { compareFiles } from "./comparison.ts";
import { Document } from "./document.ts";
import { Edits } from "./edits.ts";
import { Published } from "./published.ts";
import { answer } from "./queries.ts";
import { RewriteWatch } from "./rewrites.ts";
import { currentRuns } from "./runs.ts";

const CHANGE_MS = 60;
const ANNOTATE_MS = 500;
const LENS_MS = 2000;
const NOT_OPEN = 1;

startBugLog();

const connection = createConnection(ProposedFeatures.all);
/** By the editor's name for them, oldest first. */
const documents = new Map<string, Document>();
const watches = new Map<string, RewriteWatch>();
const edits = new Edits();
let latestRuns: LatestRuns = {};
const published = new Published();
const reminders = new LensReminders(lensesIn);

handleIndexProblems((message) => connection.console.warn(message));

const reported = new Set<string>();

/** For work that no request waits for. Each failure is shown once, since most of that work repeats. */
function report(what: string, error: unknown): void {
  reportBug(`the language server, which could not ${what}`, error);
  if (reported.has(what)) return;
  reported.add(what);
  connection.console.error(`Could not ${what}: ${(error as Error).stack ?? error}`);
  void connection.window.showErrorMessage(`daskscope could not ${what}. Its output channel has the cause.`);
}

/** Runs `work` at once if it has not run lately, and otherwise once more at the end of the interval. */
function throttled(what: string, work: () => void, interval: number): () => void {
  let [waiting, again] = [false, false];
  const run = () => {
    again = waiting;
    if (waiting) return;
    waiting = true;
    const began = performance.now();
    try {
      work();
    } catch (error) {
      report(what, error);
    }
    // Slow work waits longer, so that it never takes more than a tenth of the time.
    setTimeout(
      () => {
        waiting = false;
        if (again) run();
      },
      Math.max(interval, 10 * (performance.now() - began)),
    );
  };
  return run;
}

/** What the editor has open is a place: a file's path, or a cell's URI. */
const placeOf = (uri: string) => (isCellUri(uri) ? uri : fileURLToPath(uri));
const uriOf = (place: string) => (isCellUri(place) ? place : pathToFileURL(place).href);

/** The run that a place is annotated from, and that run's name for the place. */
interface Owner {
  id: string;
  document: Document;
  file: string;
}

/** A place is annotated from the latest run that mentions it, and a cell from its own latest run in that. */
function owners(): Map<string, Owner> {
  const found = new Map<string, Owner>();
  for (const [id, document] of currentRuns(documents, latestRuns)) {
    const files = new Set(filesOf(document));
    for (const file of files) if (!isCellName(file)) found.set(file, { id, document, file });
    for (const file of document.analysis.model.cells.byName.keys()) {
      const cell = files.has(file) && edits.cells.find(document, file);
      if (cell) found.set(cell.uri, { id, document, file });
    }
  }
  return found;
}

function ownerOf(place: string): Owner | undefined {
  if (isCellUri(place)) return owners().get(place);
  const [id, document] =
    currentRuns(documents, latestRuns).findLast(([, run]) =>
      filesOf(run).some((known) => sameFile(known, place)),
    ) ?? [];
  return id && document ? { id, document, file: place } : undefined;
}

function problemsOf({ document, file }: Owner): Diagnostic[] {
  const exists = (each: string) => isLocalFile(each) || edits.cells.find(document, each) !== undefined;
  edits.remember(document, file);
  return edits.followProblems(document, file, diagnosticsOf(document, file, exists));
}

const annotate = throttled(
  "list the findings in Problems",
  () => {
    const all = owners();
    for (const place of new Set([...published.files, ...all.keys()])) {
      const owner = all.get(place);
      const diagnostics = owner ? problemsOf(owner) : [];
      if (published.isNews(place, diagnostics, owner?.document.health === "live"))
        void connection.sendDiagnostics({ uri: uriOf(place), diagnostics });
    }
    refreshLenses();
  },
  ANNOTATE_MS,
);

function lensesIn(place: string): CodeLens[] {
  const owner = ownerOf(place);
  if (!owner) return [];
  const { id, document, file } = owner;
  return edits.follow(document, file, lensesOf(id, document, file));
}

// Each refresh restarts the editor's own delay, so frequent ones would keep any from showing.
const refreshLenses = throttled(
  "update the code lenses",
  () => {
    if (!reminders.due(owners().keys())) return;
    connection
      .sendRequest("workspace/codeLens/refresh")
      .catch((error) => connection.console.warn(`The editor did not refresh its code lenses: ${error}`));
    refreshLenses();
  },
  LENS_MS,
);

async function close(id: string): Promise<void> {
  const document = documents.get(id);
  documents.delete(id);
  watches.get(id)?.stop();
  watches.delete(id);
  await document?.close();
}

connection.onInitialize(() => ({
  capabilities: { hoverProvider: true, codeLensProvider: {}, textDocumentSync: TextDocumentSyncKind.Full },
}));

function edited(uri: string, text?: string): void {
  edits.changed(placeOf(uri), text);
  annotate();
}
connection.onDidOpenTextDocument(({ textDocument }) => edited(textDocument.uri, textDocument.text));
connection.onDidChangeTextDocument(({ textDocument, contentChanges }) =>
  edited(textDocument.uri, contentChanges.at(-1)?.text),
);
connection.onDidCloseTextDocument(({ textDocument }) => edited(textDocument.uri));

connection.onRequest(METHODS.lineNow, ({ id, file, line }: { id: string } & Source) => {
  const document = documents.get(id);
  return (document && edits.lineNow(document, file, line)) ?? line;
});

connection.onRequest(METHODS.cellNow, ({ id, file }: { id: string; file: string }) => {
  const document = documents.get(id);
  return (document && edits.cells.find(document, file)?.uri) ?? null;
});

connection.onRequest(METHODS.latestRuns, ({ runs }: { runs: LatestRuns }) => {
  latestRuns = runs;
  annotate();
});

function open({ id, paths, settings }: { id: string; paths: string[]; settings: CheckSettings }): void {
  close(id).catch((error) => report("close a recording", error));
  const tell = throttled(
    "update the inspector",
    () => void connection.sendNotification(METHODS.changed, { id }),
    CHANGE_MS,
  );
  const failed = (error: unknown) => report("watch a file for changes", error);
  const watch = new RewriteWatch(
    paths,
    () => document.isGrowing,
    () => open({ id, paths, settings }),
    failed,
  );
  watches.set(id, watch);
  watch.start().catch(failed);
  const document: Document = new Document(paths, settings, () => {
    tell();
    if (document.loading === undefined) annotate();
  });
  documents.set(id, document);
}

connection.onRequest(METHODS.open, open);

connection.onRequest(METHODS.compare, (files: Parameters<typeof compareFiles>[0]) =>
  despiteDamage(() => compareFiles(files)),
);

connection.onRequest(METHODS.close, async ({ id }: { id: string }) => {
  const document = documents.get(id);
  if (document) edits.forget(document);
  await close(id);
  annotate();
});

interface Asked {
  id: string;
  name: QueryName;
  args: never;
}

async function ask({ id, name, args }: Asked): Promise<object> {
  const document = documents.get(id);
  if (!document) throw new ResponseError(NOT_OPEN, "This recording is no longer open.");
  // Commands ask these once, so they must be answered from all that has been written.
  if (name === "status" || name === "why" || name === "keys") await document.catchUp(name !== "status");
  const file = name === "isHere" ? (args as Source).file : "";
  const result = isCellName(file)
    ? edits.cells.find(document, file) !== undefined || isLocalFile(notebookOf(file))
    : answer(document, name, args);
  // A large run gets its lenses and hints only once a tab has asked for its profile.
  if (name === "profile" && document.loading === undefined) annotate();
  return result as object;
}

async function reopen(id: string): Promise<void> {
  const document = documents.get(id);
  if (document) open({ id, paths: document.paths, settings: document.settings });
  await documents.get(id)?.catchUp(true);
}

connection.onRequest(METHODS.query, (asked: Asked) =>
  despiteDamage(
    () => ask(asked),
    () => reopen(asked.id),
  ),
);

connection.onCodeLens(({ textDocument }) => reminders.take(placeOf(textDocument.uri)));

connection.onHover(({ textDocument, position }) => {
  const owner = ownerOf(placeOf(textDocument.uri));
  if (!owner) return null;
  const { document, file } = owner;
  const recorded = document.analysis.model.tasks.sites.find(
    (site) => sameFile(site.file, file) && edits.lineNow(document, file, site.line) === position.line + 1,
  );
  return recorded ? hoverOf(document, file, recorded.line) : null;
});

connection.listen();
