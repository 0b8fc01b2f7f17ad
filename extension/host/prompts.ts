/** Questions that commands ask. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { type ExtensionContext, type QuickPickItem, Uri, window, workspace } from "vscode";
import { type AttachTarget, attachTarget } from "../session/options.ts";
import { count } from "../words/format.ts";
import type { Documents } from "./documents.ts";
import { inert } from "./notify.ts";
import { askForText, createPicker } from "./quick-input.ts";

const EXTENSION = ".daskscope";
const MOST_WORKERS = 512;

export async function askForAddress(context: ExtensionContext): Promise<AttachTarget | undefined> {
  const typed = await askForText({
    title: "Attach to a Dask cluster",
    prompt: "The scheduler's address (tcp://, tls:// or gateway://), or the path of its scheduler file.",
    value: context.workspaceState.get("lastAddress", "tcp://127.0.0.1:8786"),
  });
  const text = typed?.trim().replace(/^(["'])(.*)\1$/, "$2");
  if (!text) return undefined;
  await context.workspaceState.update("lastAddress", text);
  return attachTarget(text, workspace.workspaceFolders?.[0]?.uri.fsPath ?? ".");
}

/** `address` is undefined while the first cluster is starting. */
export function askAboutSecondCluster(address: string | undefined) {
  return window.showWarningMessage(
    address ? `A Dask cluster is already running at ${address}.` : "A Dask cluster is already starting.",
    { modal: true, detail: "If you launch another, scripts and new terminals will connect to the new one." },
    "Show It",
    "Replace It",
    "Launch Another",
  );
}

export async function askForWorkers(present: number): Promise<number | undefined> {
  const typed = await askForText({
    title: "How many workers?",
    prompt: `The cluster has ${count(present, "worker")} now.`,
    value: String(present),
    validateInput: (text) =>
      /^\s*\d+\s*$/.test(text) && Number(text) <= MOST_WORKERS
        ? undefined
        : `Give a whole number from 0 to ${MOST_WORKERS}.`,
  });
  return typed === undefined ? undefined : Number(typed);
}

/** Where to save a copy of `source`. A recording gets its extension, by which the editor knows how to open it. */
export async function askWhereToSave(source: string): Promise<string | undefined> {
  const folder = workspace.workspaceFolders?.[0]?.uri.fsPath ?? homedir();
  const chosen = await window.showSaveDialog({
    defaultUri: Uri.file(join(folder, basename(source))),
    title: "Save the recording",
  });
  return chosen && source.endsWith(EXTENSION) ? withExtension(chosen.fsPath, EXTENSION) : chosen?.fsPath;
}

/** Adds an extension to the path from a save dialog, unless it has it. Undefined if the user keeps a file of that name. */
export async function withExtension(chosen: string, extension: string): Promise<string | undefined> {
  if (chosen.toLowerCase().endsWith(extension)) return chosen;
  // The dialog has asked about replacing a file only under the name that was typed.
  const path = chosen + extension;
  const question = `${basename(path)} already exists. Do you want to replace it?`;
  const mayWrite =
    !existsSync(path) || (await window.showWarningMessage(question, { modal: true }, "Replace"));
  return mayWrite ? path : undefined;
}

/** Offers the keys that match as the user types, those in findings first. */
export function pickKey(
  documents: Documents,
  document: string,
  title = "Explain which task?",
): Promise<string | undefined> {
  const picker = createPicker<QuickPickItem & { key: string }>(title, "A key, or part of one");
  const offer = async (text: string) => {
    const keys = await documents.query(document, "keys", { text });
    if (picker.value === text)
      picker.items = keys.map(({ key, state }) => ({
        key,
        label: inert(key),
        description: state,
        alwaysShow: true,
      }));
  };
  picker.show();
  return new Promise<string | undefined>((resolve, reject) => {
    picker.onDidChangeValue((text) => offer(text).catch(reject));
    offer("").catch(reject);
    picker.onDidAccept(() =>
      resolve(picker.activeItems.find(({ key }) => key.includes(picker.value))?.key ?? picker.value),
    );
    picker.onDidHide(() => resolve(undefined));
  }).finally(() => picker.dispose());
}
