/** Opens a line that the inspector links to: of a script, of a cell, or of a log, which may be packed. */
import { createHash } from "node:crypto";
import { type ExtensionContext, Range, Uri, ViewColumn, window, workspace } from "vscode";
import { isCellName, isCellUri } from "../protocol/cells.ts";
import type { Source } from "../protocol/findings.ts";
import { packedText } from "../recording/import/files/packed-text.ts";
import { isLocalFile, isNetworkPath } from "../session/local-files.ts";
import { baseName } from "../words/format.ts";
import { notify } from "./notify.ts";

const SCHEME = "daskscope-log";

export function registerOpenSource(context: ExtensionContext): (source: Source) => Promise<void> {
  /** The text that is about to be shown. VS Code keeps its own copy from then on. */
  let unpacked: string | undefined;
  const provideTextDocumentContent = () => unpacked;
  context.subscriptions.push(
    workspace.registerTextDocumentContentProvider(SCHEME, { provideTextDocumentContent }),
  );

  async function uriOf({ file, line }: Source): Promise<Uri | undefined> {
    if (isCellUri(file)) return Uri.parse(file);
    if (isNetworkPath(file)) return undefined;
    unpacked = await packedText(file, line);
    // The editor keeps the text of each URI, so a log that has been written again needs a new one.
    if (unpacked !== undefined)
      return Uri.file(file).with({
        scheme: SCHEME,
        query: `${line} ${createHash("sha256").update(unpacked).digest("hex")}`,
      });
    return isLocalFile(file) ? Uri.file(file) : undefined;
  }

  return async (source) => {
    const { file, line } = source;
    if (isCellName(file))
      return notify(
        "warning",
        `${baseName(file)} is no longer in its notebook, or most of it has been changed.`,
      );
    const uri = await uriOf(source);
    if (!uri)
      return notify(
        "warning",
        `${file} is not on this machine. Replay the recording to see the lines that it stored.`,
      );
    const beside =
      window.tabGroups.activeTabGroup.viewColumn === ViewColumn.One ? ViewColumn.Two : ViewColumn.One;
    const notebook = window.visibleNotebookEditors.find((editor) => editor.notebook.uri.path === uri.path);
    await window.showTextDocument(uri, {
      viewColumn: notebook?.viewColumn ?? beside,
      selection: new Range(line - 1, 0, line - 1, 0),
    });
    unpacked = undefined;
  };
}
