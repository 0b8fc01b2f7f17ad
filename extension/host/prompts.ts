/** Questions that commands ask. */
import { type ExtensionContext, type QuickPickItem, window, workspace } from "vscode";
import { type AttachTarget, attachTarget } from "../session/options.ts";
import type { Documents } from "./documents.ts";
import { inert } from "./notify.ts";

export async function askForAddress(context: ExtensionContext): Promise<AttachTarget | undefined> {
  const typed = await window.showInputBox({
    title: "Attach to a Dask cluster",
    prompt:
      "The scheduler's address, or the path of its scheduler file. In a notebook, see client.scheduler.address.",
    value: context.workspaceState.get("lastAddress", "tcp://127.0.0.1:8786"),
    ignoreFocusOut: true,
  });
  const text = typed?.trim().replace(/^(["'])(.*)\1$/, "$2");
  if (!text) return undefined;
  await context.workspaceState.update("lastAddress", text);
  return attachTarget(text, workspace.workspaceFolders?.[0]?.uri.fsPath ?? ".");
}

/** Offers the keys that match as the user types, those in findings first. */
export function pickKey(documents: Documents, document: string): Promise<string | undefined> {
  const picker = window.createQuickPick<QuickPickItem & { key: string }>();
  Object.assign(picker, { title: "Explain which task?", placeholder: "A key, or part of one" });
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
