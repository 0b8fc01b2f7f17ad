/** The extension's entry point. */

import { commands, type ExtensionContext } from "vscode";
import type { FromInspector } from "../protocol/messages.ts";
import { startBugLog } from "../session/bug-log.ts";
import { shareCells } from "./cells.ts";
import { registerCommands } from "./commands.ts";
import { registerDebugger } from "./debugging.ts";
import { Documents } from "./documents.ts";
import { Inspectors } from "./inspector.ts";
import { registerMcpServer } from "./mcp.ts";
import { followNotebooks } from "./notebooks.ts";
import { notifyError } from "./notify.ts";
import { registerOpenSource } from "./open-source.ts";
import { Runs } from "./runs.ts";
import { Scripts } from "./scripts.ts";
import { Sessions } from "./sessions.ts";
import { registerView, type Target } from "./view.ts";

let documents: Documents | undefined;

export function activate(context: ExtensionContext): void {
  startBugLog();
  const [runs, scripts] = [new Runs(context), new Scripts(context)];
  documents = new Documents(context, runs);
  const inspectors = new Inspectors(context, documents);
  const sessions = new Sessions(context, documents, inspectors, runs);
  registerDebugger(context, documents, sessions, scripts);
  shareCells(context, sessions);
  followNotebooks(context, documents);
  const openSource = registerOpenSource(context);
  registerCommands(context, documents, inspectors, sessions, scripts, openSource);
  registerView(context, documents, sessions);
  registerMcpServer(context);

  const serve = async (document: string, message: FromInspector) => {
    const run = (name: string, target: Target = {}) =>
      commands.executeCommand(`daskscope.${name}`, { document, ...target });
    switch (message.type) {
      case "ready":
        return inspectors.post(document, { type: "controls", running: sessions.of(document) !== undefined });
      case "open-source":
        return openSource((await documents?.placeNow(document, message.source)) ?? message.source);
      case "cursor":
        return sessions.of(document, false)?.ask("dask/seek", { time: message.time, row: message.row });
      case "replay":
        return run("replay", { show: { cursor: message.time } });
      case "copy-finding":
        return run("copyFinding", { finding: message.finding });
      case "add-breakpoint":
        return commands.executeCommand("daskscope.addStateBreakpoint", { breakpoint: message.text });
      case "restart-worker":
        return run("restartWorker", { worker: { label: "The worker", ref: message.worker } });
      case "debug-task":
        return run("debugTaskHere", { key: message.key });
      case "validate":
        return run("validateState");
      case "stop":
        return run("stopCluster");
      case "cancel":
        return inspectors.close(document);
      default:
        return undefined;
    }
  };
  context.subscriptions.push(inspectors.onDidAsk(({ id, message }) => serve(id, message).catch(notifyError)));
}

export async function deactivate(): Promise<void> {
  await documents?.stop();
}
