/** Completes launch configurations from the settings, and starts the adapter. */
import { resolve } from "node:path";
import {
  DebugAdapterExecutable,
  type DebugConfiguration,
  debug,
  type ExtensionContext,
  Uri,
  type WorkspaceFolder,
  window,
  workspace,
} from "vscode";
import type { Configuration } from "../protocol/session.ts";
import { parseConfiguration } from "../session/options.ts";
import { interpreterIn } from "../session/python.ts";
import { type Documents, pathsOf } from "./documents.ts";
import { notify } from "./notify.ts";
import { preferredPython, privateEnvironment } from "./python.ts";
import { recordingsFolder, removeOldRecordings } from "./recordings.ts";
import type { Scripts } from "./scripts.ts";
import type { Sessions } from "./sessions.ts";
import { checkSettings, setting } from "./settings.ts";

export function requireTrust(): void {
  if (!workspace.isTrusted)
    throw new Error(
      "This runs code, so it needs a trusted workspace. Recordings, dumps and logs can be opened as it is.",
    );
}

// biome-ignore lint/suspicious/noTemplateCurlyInString: a variable of the editor's
const CURRENT_FILE = "${file}";

export async function startDebugging(name: string, configuration: Configuration): Promise<void> {
  requireTrust();
  const file = configuration.program ?? window.activeTextEditor?.document.uri.fsPath;
  const folder = (file && workspace.getWorkspaceFolder(Uri.file(file))) || workspace.workspaceFolders?.[0];
  await debug.startDebugging(folder, { type: "dask", request: "launch", name, ...configuration });
}

export function registerDebugger(
  context: ExtensionContext,
  documents: Documents,
  sessions: Sessions,
  scripts: Scripts,
): void {
  const complete = async (
    folder: WorkspaceFolder | undefined,
    given: DebugConfiguration & Configuration,
  ): Promise<DebugConfiguration | undefined> => {
    requireTrust();
    const { launched } = sessions;
    const { program, args, cluster, python, env, cwd, out, console } = parseConfiguration(given);
    if (program) await scripts.ran(resolve(cwd ?? folder?.uri.fsPath ?? ".", program));
    if (launched && program && !(cluster ?? python ?? env ?? cwd ?? out)) {
      await launched.ask("dask/run", { program, args, console });
      await sessions.reveal(launched);
      return undefined;
    }
    void removeOldRecordings(context, documents.ids.flatMap(pathsOf)).catch((error) =>
      notify("warning", `Old recordings could not be deleted: ${error.message}`),
    );
    const defaults: Configuration = {
      cwd: folder?.uri.fsPath,
      python: given.recording ? undefined : (python ?? (await preferredPython(folder?.uri))),
      scheduler: launched?.cluster?.address,
      checks: checkSettings(),
      recordLocals: setting("recordLocals"),
      maxRecordingSize: setting("maxRecordingSize"),
      restartPausedWorkers: setting("restartPausedWorkers"),
      restartGrace: setting("restartGrace"),
      fallbackPythons: [interpreterIn(privateEnvironment(context))].filter((path) => path !== undefined),
      recordingsFolder: recordingsFolder(context),
      debugpyFolder: Uri.joinPath(context.globalStorageUri, "debugpy").fsPath,
      opensDebugView: workspace.getConfiguration("debug").get("openDebug") !== "neverOpen",
    };
    const sized = cluster && {
      workers: setting("cluster.workers"),
      threads: setting("cluster.threads"),
      memoryLimit: setting("cluster.memoryLimit"),
      ...cluster,
    };
    // The Debug Console would cover the terminal in which the script waits for input.
    const panel = console === "integratedTerminal" && { internalConsoleOptions: "neverOpen" };
    return { ...defaults, ...panel, ...given, cluster: sized };
  };
  const refuse = (error: Error) => void notify("error", error.message);

  context.subscriptions.push(
    debug.registerDebugConfigurationProvider("dask", {
      // F5 with no launch.json gives an empty configuration.
      resolveDebugConfiguration: async (_, given) =>
        given.request
          ? {
              ...given,
              program: (given.program === CURRENT_FILE && scripts.inPlaceOfLibrary?.fsPath) || given.program,
            }
          : (async () => ({
              ...given,
              type: "dask",
              request: "launch",
              name: "Dask: Current File",
              program: scripts.current.fsPath,
            }))().catch(refuse),
      resolveDebugConfigurationWithSubstitutedVariables: (folder, given) =>
        complete(folder, given).catch(refuse),
    }),
    debug.registerDebugAdapterDescriptorFactory("dask", {
      createDebugAdapterDescriptor: () =>
        new DebugAdapterExecutable(process.execPath, [context.asAbsolutePath("dist/cli.js"), "dap"], {
          env: { ELECTRON_RUN_AS_NODE: "1" },
        }),
    }),
  );
}
