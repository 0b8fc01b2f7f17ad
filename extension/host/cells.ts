/** Gives the text of notebook cells to the sessions that stop tasks. A cell has no file that the adapter could read. */
import { type ExtensionContext, workspace } from "vscode";
import type { SourceText } from "../protocol/session.ts";
import { notifyError } from "./notify.ts";
import type { Session, Sessions } from "./sessions.ts";

/** Typing changes a cell many times a second. */
const SETTLE_MS = 500;

export function openCells(): SourceText[] {
  return workspace.notebookDocuments
    .flatMap((notebook) => notebook.getCells())
    .filter(({ document }) => document.languageId === "python")
    .map(({ document }) => ({ path: document.uri.toString(), text: document.getText() }));
}

export function shareCells(context: ExtensionContext, sessions: Sessions): void {
  const sent = new WeakMap<Session, string>();
  let timer: NodeJS.Timeout | undefined;
  const send = () => {
    for (const session of sessions.live.filter(({ configuration }) => configuration.stopTasks)) {
      const cells = openCells();
      if ((sent.get(session) ?? "[]") === JSON.stringify(cells)) continue;
      sent.set(session, JSON.stringify(cells));
      session.ask("dask/cells", { cells }).catch(notifyError);
    }
  };
  const sendSoon = () => {
    clearTimeout(timer);
    timer = setTimeout(send, SETTLE_MS);
  };
  context.subscriptions.push(
    sessions.onDidChange(send),
    workspace.onDidOpenNotebookDocument(send),
    workspace.onDidChangeNotebookDocument(sendSoon),
    { dispose: () => clearTimeout(timer) },
  );
}
