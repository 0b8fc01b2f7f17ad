/** Debug This Task Here: fetches a task and its inputs, and runs it in a session of its own. */
import { rmSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { type ExtensionContext, ProgressLocation, window } from "vscode";
import { taskSizeText } from "../text/task-size.ts";
import { openCells } from "./cells.ts";
import { requireTrust, startDebugging } from "./debugging.ts";
import { inert } from "./notify.ts";
import type { Session } from "./sessions.ts";

/** Another window may be using what is newer. */
const LEFT_BEHIND_MS = 24 * 3600 * 1000;
const FETCH = "Fetch and Debug";

/** The inputs are kept, so that the task can be run again, until the window closes. */
async function newFolder(context: ExtensionContext): Promise<string> {
  const all = join(context.globalStorageUri.fsPath, "tasks");
  await mkdir(all, { recursive: true });
  for (const name of await readdir(all)) {
    const path = join(all, name);
    if (Date.now() - (await stat(path)).mtimeMs > LEFT_BEHIND_MS)
      await rm(path, { recursive: true, force: true });
  }
  const folder = await mkdtemp(join(all, "task-"));
  context.subscriptions.push({ dispose: () => rmSync(folder, { recursive: true, force: true }) });
  return folder;
}

export async function debugTaskHere(
  context: ExtensionContext,
  session: Session,
  asked: string,
): Promise<void> {
  requireTrust();
  const size = await window.withProgress(
    { location: ProgressLocation.Window, title: "Measuring the task" },
    () => session.ask("dask/measureTask", { key: asked }),
  );
  const { key } = size;
  const detail = taskSizeText(asked, size);
  if (!(await window.showInformationMessage(inert(`Debug ${key} here?`), { modal: true, detail }, FETCH)))
    return;
  const folder = await newFolder(context);
  const configuration = await session
    .ask("dask/fetchTask", { key, folder, cells: openCells() })
    .catch((error) => {
      if (error.message !== "cancelled") throw error;
    });
  if (configuration) await startDebugging(`Task: ${key}`, configuration);
}
