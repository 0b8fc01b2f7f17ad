/** Which file F5 runs. After a stop in Dask's source, the file in front is not the user's script. */
import { debug, type ExtensionContext, Uri, window } from "vscode";
import { LIBRARY_ORIGIN } from "../protocol/session.ts";

const KEY = "lastScript";
/** Installed packages and Python's own library. */
const LIBRARY = /[\\/]((site|dist)-packages|lib[\\/]python3\.\d+t?|Python3\d*[\\/]Lib)[\\/]/i;

export class Scripts {
  /** The files that a stack has shown as not the user's, such as those of a checkout of Dask. */
  private readonly libraries = new Set<string>();

  constructor(private readonly context: ExtensionContext) {
    context.subscriptions.push(
      debug.registerDebugAdapterTrackerFactory("dask", {
        createDebugAdapterTracker: () => ({
          onDidSendMessage: ({ command, body }) =>
            command === "stackTrace" && this.notice(body?.stackFrames ?? []),
        }),
      }),
    );
  }

  ran(program: string): Thenable<void> {
    return this.context.workspaceState.update(KEY, program);
  }

  /** The script that was last run, if what is in front is only something that a stop has opened. */
  get inPlaceOfLibrary(): Uri | undefined {
    const [last, uri] = [this.context.workspaceState.get<string>(KEY), this.editor?.document.uri];
    const isLibrary =
      uri && (uri.scheme === "debug" || LIBRARY.test(uri.fsPath) || this.libraries.has(uri.fsPath));
    return last && isLibrary ? Uri.file(last) : undefined;
  }

  get current(): Uri {
    const { inPlaceOfLibrary, editor } = this;
    if (inPlaceOfLibrary) return inPlaceOfLibrary;
    if (!editor) throw new Error("Open a Python file to debug it under daskscope.");
    if (editor.document.isUntitled) throw new Error("Save this file first, so that Python can run it.");
    return editor.document.uri;
  }

  private get editor() {
    return [window.activeTextEditor, ...window.visibleTextEditors].find(
      (each) => each?.document.languageId === "python",
    );
  }

  private notice(frames: { source?: { path?: string; origin?: string } }[]): void {
    for (const { source } of frames)
      if (source?.origin === LIBRARY_ORIGIN && source.path) this.libraries.add(Uri.file(source.path).fsPath);
  }
}
