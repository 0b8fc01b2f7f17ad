/** The inspector as an editor: one webview for each open document. */
import { randomBytes } from "node:crypto";
import {
  type CustomDocument,
  type CustomReadonlyEditorProvider,
  commands,
  EventEmitter,
  type ExtensionContext,
  Uri,
  ViewColumn,
  type Webview,
  type WebviewPanel,
  window,
} from "vscode";
import type { FromInspector, ToInspector } from "../protocol/messages.ts";
import type { Documents } from "./documents.ts";

const VIEW_TYPE = "daskscope.inspector";

export type Showing = Omit<ToInspector & { type: "show" }, "type">;

/** One bundle serves both kinds of page. */
export function page(webview: Webview, dist: Uri, kind: "inspector" | "comparison" = "inspector"): string {
  const nonce = randomBytes(16).toString("base64");
  const url = (name: string) => webview.asWebviewUri(Uri.joinPath(dist, name));
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${webview.cspSource}; script-src 'nonce-${nonce}'; base-uri 'none'; form-action 'none'">
<title>Dask ${kind}</title>
<link rel="stylesheet" href="${url("inspector.css")}">
<script defer nonce="${nonce}" src="${url("inspector.js")}"></script>
</head>
<body data-page="${kind}"></body>
</html>`;
}

export class Inspectors implements CustomReadonlyEditorProvider {
  private readonly messages = new EventEmitter<{ id: string; message: FromInspector }>();
  /** Everything that an inspector asks for, apart from queries. */
  readonly onDidAsk = this.messages.event;
  /** The document whose inspector was last in front. */
  lastActive: string | undefined;
  private readonly panels = new Map<string, { panel: WebviewPanel; listening: boolean }>();
  /** What to show in an inspector that is not yet listening. */
  private readonly pending = new Map<string, Showing>();

  constructor(
    private readonly context: ExtensionContext,
    private readonly documents: Documents,
  ) {
    context.subscriptions.push(
      window.registerCustomEditorProvider(VIEW_TYPE, this),
      documents.onDidChange((id) => this.post(id, { type: "changed" })),
    );
  }

  get active(): string | undefined {
    return [...this.panels].find(([, { panel }]) => panel.active)?.[0];
  }

  async open(id: string, options: { beside?: boolean; show?: Showing } = {}): Promise<void> {
    if (options.show) this.show(id, options.show);
    // Beside the code, and in the same group each time.
    const own = this.panels.get(id);
    // One that is hidden behind the code would cover it, and so it moves.
    const staysPut = (known: typeof own) => known === own && (!options.beside || own?.panel.visible);
    const used = [own, ...(options.beside ? this.panels.values() : [])].find(
      (known) => known?.panel.viewColumn && (known.panel.viewColumn > 1 || staysPut(known)),
    );
    const viewColumn = used?.panel.viewColumn ?? (options.beside ? ViewColumn.Two : ViewColumn.Active);
    await commands.executeCommand("vscode.openWith", Uri.parse(id), VIEW_TYPE, {
      viewColumn,
      preview: false,
    });
    if (!options.beside || used) return;
    // Locked, the group keeps showing the inspector when the debugger opens a file.
    if (window.tabGroups.all.length > 1 && window.tabGroups.activeTabGroup.tabs.length === 1)
      await commands.executeCommand("workbench.action.lockEditorGroup");
    await commands.executeCommand("workbench.action.focusFirstEditorGroup");
  }

  show(id: string, showing: Showing): void {
    if (this.panels.get(id)?.listening) this.post(id, { type: "show", ...showing });
    else this.pending.set(id, { ...this.pending.get(id), ...showing });
  }

  post(id: string, message: ToInspector): void {
    const { panel, listening } = this.panels.get(id) ?? {};
    if (listening) void panel?.webview.postMessage(message);
  }

  close(id: string): void {
    this.panels.get(id)?.panel.dispose();
  }

  openCustomDocument(uri: Uri): CustomDocument {
    return { uri, dispose: this.documents.use(uri.toString()).dispose };
  }

  resolveCustomEditor({ uri }: CustomDocument, panel: WebviewPanel): void {
    const [id, dist, { webview }] = [uri.toString(), Uri.joinPath(this.context.extensionUri, "dist"), panel];
    const entry = { panel, listening: false };
    this.panels.set(id, entry);
    this.lastActive = id;
    webview.options = { enableScripts: true, localResourceRoots: [dist] };
    webview.html = page(webview, dist);
    panel.onDidChangeViewState(() => {
      entry.listening &&= panel.visible; // a hidden page is thrown away
      if (panel.active) this.lastActive = id;
    });
    panel.onDidDispose(() => this.panels.get(id) === entry && this.panels.delete(id));
    webview.onDidReceiveMessage(async (message: FromInspector) => {
      if (message.type === "query") {
        const outcome = await this.documents.query(id, message.name, message.args as never).then(
          (result) => ({ result }),
          (error: Error) => ({ error: error.message }),
        );
        if (this.panels.get(id) === entry)
          void webview.postMessage({ type: "answer", id: message.id, ...outcome } satisfies ToInspector);
        return;
      }
      if (message.type === "ready") {
        entry.listening = true;
        this.post(id, { type: "show", ...this.pending.get(id) });
        this.post(id, { type: "changed" });
        this.pending.delete(id);
      }
      this.messages.fire({ id, message });
    });
  }
}
