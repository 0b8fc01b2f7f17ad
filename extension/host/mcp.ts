/** Offers `daskscope mcp` to the editor's agents. VS Code has the API from 1.101, and before that this does nothing. */
import * as vscode from "vscode";
import { VERSION } from "../protocol/product.ts";
import { recordingsFolder } from "./recordings.ts";
import { checkOptions } from "./settings.ts";

/** The part of the API that the types of 1.91 lack. */
interface McpApi {
  McpStdioServerDefinition?: new (
    label: string,
    command: string,
    args: string[],
    env: Record<string, string>,
    version: string,
  ) => { cwd?: vscode.Uri };
  lm?: {
    registerMcpServerDefinitionProvider?(
      id: string,
      provider: {
        onDidChangeMcpServerDefinitions: vscode.Event<void>;
        provideMcpServerDefinitions(): object[];
      },
    ): vscode.Disposable;
  };
}

export function registerMcpServer(context: vscode.ExtensionContext): void {
  const { McpStdioServerDefinition: Definition, lm } = vscode as McpApi;
  // Just before 1.101 it was there as a proposal, which throws when a published extension uses it.
  const isFinal = vscode.version.localeCompare("1.101", "en", { numeric: true }) >= 0;
  if (!isFinal || !Definition || !lm?.registerMcpServerDefinitionProvider) return;
  const changes = new vscode.EventEmitter<void>();
  const provideMcpServerDefinitions = () => {
    const [first, ...others] = vscode.workspace.workspaceFolders?.map(({ uri }) => uri) ?? [];
    const folders = [recordingsFolder(context), ...others.map(({ fsPath }) => fsPath)];
    const args = [
      context.asAbsolutePath("dist/cli.js"),
      "mcp",
      ...checkOptions(context),
      "--recordings",
      ...folders,
    ];
    const server = new Definition(
      "daskscope",
      process.execPath,
      args,
      { ELECTRON_RUN_AS_NODE: "1" },
      VERSION,
    );
    server.cwd = first;
    return [server];
  };
  context.subscriptions.push(
    changes,
    lm.registerMcpServerDefinitionProvider("daskscope", {
      onDidChangeMcpServerDefinitions: changes.event,
      provideMcpServerDefinitions,
    }),
    vscode.workspace.onDidChangeWorkspaceFolders(() => changes.fire()),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (["checks", "patience"].some((name) => change.affectsConfiguration(`daskscope.${name}`)))
        changes.fire();
    }),
  );
}
