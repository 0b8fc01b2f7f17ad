/** Asks for one recording: an open one, one in the workspace, a recent one, or any other file. */
import { basename } from "node:path";
import { type ExtensionContext, type QuickPickItem, window, workspace } from "vscode";
import { type Documents, pathsOf } from "./documents.ts";
import { inert } from "./notify.ts";
import { askToChoose } from "./quick-input.ts";
import { ownName, recentRecordings } from "./recordings.ts";

const FOUND_IN_WORKSPACE = 200;

export type Offer = QuickPickItem & { path?: string };

export async function knownRecordings(context: ExtensionContext, documents: Documents): Promise<Offer[]> {
  const found = await workspace.findFiles("**/*.daskscope", undefined, FOUND_IN_WORKSPACE);
  const recent = await recentRecordings(context);
  const open = documents.ids.toReversed().flatMap(pathsOf);
  const paths = [...open, ...found.map(({ fsPath }) => fsPath).sort(), ...recent.map(({ path }) => path)];
  return [...new Set(paths.filter((path) => path.endsWith(".daskscope")))].map((path) => ({
    path,
    label: inert(basename(path)),
    description: ownName(context, [path]) ? inert(workspace.asRelativePath(path)) : "recent",
  }));
}

export async function pickRecording(title: string, offers: Offer[]): Promise<string | undefined> {
  const browse: Offer = { label: "$(folder-opened) Browse…", alwaysShow: true };
  const options = { title, matchOnDescription: true };
  const choice = offers.length > 0 ? await askToChoose([...offers, browse], options) : browse;
  if (choice !== browse) return choice?.path;
  const [file] = (await window.showOpenDialog({ title, canSelectMany: false })) ?? [];
  return file?.fsPath;
}
