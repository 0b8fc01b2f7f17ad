/** The recordings, dumps and logs that the language server has open. */
import { type Disposable, EventEmitter, type ExtensionContext, Uri, window, workspace } from "vscode";
import { LanguageClient, State, TransportKind } from "vscode-languageclient/node";
import { CELL_SCHEME, isCellName, notebookOf } from "../protocol/cells.ts";
import type { Pair } from "../protocol/comparison.ts";
import type { Source } from "../protocol/findings.ts";
import type { ComparisonView } from "../protocol/profile-views.ts";
import { type Answer, METHODS, type QueryName, type Question } from "../protocol/queries.ts";
import { isLocalFile } from "../session/local-files.ts";
import type { Runs } from "./runs.ts";
import { checkSettings } from "./settings.ts";

/** A document is named by the URI of its first file, whose query lists any others. */
export function documentOf([first = "", ...others]: string[]): string {
  return Uri.file(first)
    .with({ query: others.length > 0 ? JSON.stringify(others) : "" })
    .toString();
}

export function pathsOf(id: string): string[] {
  const { fsPath, query } = Uri.parse(id);
  return [fsPath, ...(query ? (JSON.parse(query) as string[]) : [])];
}

export class Documents {
  private readonly changes = new EventEmitter<string>();
  readonly onDidChange = this.changes.event;
  /** How many inspectors and sessions use each one. */
  private readonly users = new Map<string, number>();
  private readonly client: LanguageClient;
  private ready: Promise<unknown> | undefined;

  constructor(
    context: ExtensionContext,
    private readonly runs: Runs,
  ) {
    const server = { module: context.asAbsolutePath("dist/server.js"), transport: TransportKind.ipc };
    this.client = new LanguageClient("daskscope", "daskscope", server, {
      documentSelector: ["file", CELL_SCHEME].map((scheme) => ({ scheme, language: "python" })),
      outputChannel: window.createOutputChannel("daskscope", { log: true }),
    });
    this.client.onNotification(METHODS.changed, ({ id }: { id: string }) => this.changes.fire(id));
    let starts = 0;
    context.subscriptions.push(
      // The file is the only source, so a restarted server has only to read it again.
      this.client.onDidChangeState(({ newState }) => {
        if (newState === State.Running && starts++ > 0) this.reopen();
        // The views ask again, and so learn that what they show is no longer kept up to date.
        if (newState === State.Stopped) for (const id of this.ids) this.changes.fire(id);
      }),
      workspace.onDidChangeConfiguration(
        (change) =>
          ["checks", "patience"].some((name) => change.affectsConfiguration(`daskscope.${name}`)) &&
          this.reopen(),
      ),
    );
  }

  /** Oldest first. */
  get ids(): string[] {
    return [...this.users.keys()];
  }

  /** Keeps a document open until the result is disposed. `afresh` reads it again, for a file that was rewritten. */
  use(id: string, afresh = false): Disposable {
    const users = this.users.get(id) ?? 0;
    this.users.set(id, users + 1);
    if (users === 0 || afresh) this.open(id);
    return { dispose: () => this.release(id) };
  }

  async query<Name extends QueryName>(id: string, name: Name, args: Question<Name>): Promise<Answer<Name>> {
    await this.ready;
    return this.client.sendRequest(METHODS.query, { id, name, args });
  }

  /** Where a line that a document names is now, if the file has been edited since. A cell becomes its URI. */
  async placeNow(id: string, source: Source): Promise<Source> {
    await this.ready;
    const file = isCellName(source.file) ? await this.cellNow(id, source.file) : source.file;
    return { file, line: await this.client.sendRequest(METHODS.lineNow, { id, ...source }) };
  }

  /** The server knows only the cells that are open, so this may open their notebook. */
  private async cellNow(id: string, file: string): Promise<string> {
    const ask = () => this.client.sendRequest<string | null>(METHODS.cellNow, { id, file });
    const [open, notebook] = [await ask(), notebookOf(file)];
    if (open || !isLocalFile(notebook)) return open ?? file;
    await workspace.openNotebookDocument(Uri.file(notebook));
    return (await ask()) ?? file;
  }

  /** Takes the marks of earlier runs off the scripts that have been run again. */
  runsChanged(): void {
    if (this.users.size > 0) this.send(METHODS.latestRuns, { runs: this.runs.latest });
  }

  async compare(paths: Pair<string>): Promise<ComparisonView> {
    this.ready ??= this.client.start();
    await this.ready;
    return this.client.sendRequest(METHODS.compare, { paths, settings: checkSettings() });
  }

  async stop(): Promise<void> {
    if (this.client.isRunning()) await this.client.stop();
  }

  private send(method: string, params: object): void {
    this.ready = (this.ready ?? this.client.start())
      .then(() => this.client.sendRequest(method, params))
      .catch((error) =>
        this.client.error(`daskscope's language server failed on ${method}.`, error, "force"),
      );
  }

  private open(id: string): void {
    this.runsChanged(); // the server may have only just started
    this.send(METHODS.open, { id, paths: pathsOf(id), settings: checkSettings() });
  }

  private reopen(): void {
    for (const id of this.ids) this.open(id);
  }

  private release(id: string): void {
    const users = (this.users.get(id) ?? 1) - 1;
    this.users.set(id, users);
    if (users > 0) return;
    this.users.delete(id);
    this.send(METHODS.close, { id });
    this.changes.fire(id);
  }
}
