/** Opens the recording that `%load_ext daskscope` makes for an open notebook. `daskscope/notebook/folder.py` names it. */
import { createHash } from "node:crypto";
import { readdir, realpath, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, join, resolve } from "node:path";
import { type Disposable, type ExtensionContext, type NotebookDocument, workspace } from "vscode";
import { type Documents, documentOf } from "./documents.ts";
import { notifyError } from "./notify.ts";

/** The folder may not exist yet, or be on a network disk, so it is looked at and not watched. */
const LOOK_MS = 2000;
/** A recording that was written this shortly before its notebook was opened is still going on. */
const LIVE_MS = 5000;
const NAME = /^(.*)-([0-9a-f]{8})-\d{8}-\d{6}-\d{3}\.daskscope$/;

function folder(): string {
  const given = process.env.DASKSCOPE_NOTEBOOKS || "~/.cache/daskscope/notebooks";
  return resolve(given.replace(/^~(?=$|[\\/])/, homedir()));
}

/** The name of the notebook that a recording was made for, if it is in that folder. */
export function notebookNameOf(path: string): string | undefined {
  const stem = resolve(path, "..") === folder() ? NAME.exec(basename(path))?.[1] : undefined;
  return stem && `${stem}.ipynb`;
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
}

/** The notebook's latest recording, unless that had ended before `since`. */
async function recordingOf(
  { uri }: NotebookDocument,
  names: string[],
  since: number,
): Promise<string | undefined> {
  const whole = (await realpath(uri.fsPath).catch(unlessMissing)) ?? uri.fsPath;
  const spelled = process.platform === "win32" ? whole.toLowerCase() : whole;
  const mark = createHash("sha256").update(spelled).digest("hex").slice(0, 8);
  const name = names
    .filter((each) => NAME.exec(each)?.[2] === mark)
    .sort()
    .at(-1);
  const stats = name ? await stat(join(folder(), name)).catch(unlessMissing) : undefined;
  return name && stats && stats.size > 0 && stats.mtimeMs >= since ? join(folder(), name) : undefined;
}

export function followNotebooks(context: ExtensionContext, documents: Documents): void {
  const followed = new Map<NotebookDocument, { since: number; path?: string; use?: Disposable }>();
  let timer: NodeJS.Timeout | undefined;
  let failure = "";

  const look = async () => {
    const names = (await readdir(folder()).catch(unlessMissing)) ?? [];
    for (const [notebook, entry] of followed) {
      const path = await recordingOf(notebook, names, entry.since);
      if (!path || path === entry.path || !followed.has(notebook)) continue;
      entry.use?.dispose();
      Object.assign(entry, { path, use: documents.use(documentOf([path])) });
    }
  };
  const keepLooking = () => {
    clearTimeout(timer);
    if (followed.size === 0) return;
    timer = setTimeout(keepLooking, LOOK_MS);
    look().catch(({ message }: Error) => {
      if (message !== failure) notifyError(new Error(`Notebooks' recordings cannot be listed: ${message}`));
      failure = message;
    });
  };
  const opened = (notebook: NotebookDocument) => {
    if (notebook.uri.scheme === "file") followed.set(notebook, { since: Date.now() - LIVE_MS });
    keepLooking();
  };
  const closed = (notebook: NotebookDocument) => {
    followed.get(notebook)?.use?.dispose();
    followed.delete(notebook);
  };

  workspace.notebookDocuments.forEach(opened);
  context.subscriptions.push(
    workspace.onDidOpenNotebookDocument(opened),
    workspace.onDidCloseNotebookDocument(closed),
    { dispose: () => clearTimeout(timer) },
  );
}
