/** Which Python to run, and making one that has Dask. */
import { execFile } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import {
  ConfigurationTarget,
  type ExtensionContext,
  extensions,
  ProgressLocation,
  type Uri,
  window,
  workspace,
} from "vscode";
import { candidates, interpreterIn } from "../session/python.ts";
import { notify } from "./notify.ts";
import { askToChoose } from "./quick-input.ts";
import { setting } from "./settings.ts";

export function privateEnvironment(context: ExtensionContext): string {
  return join(context.globalStorageUri.fsPath, "python");
}

async function ofPythonExtension(resource: Uri | undefined): Promise<string | undefined> {
  try {
    const { environments } = (await extensions.getExtension("ms-python.python")?.activate()) ?? {};
    const chosen = environments?.getActiveEnvironmentPath(resource);
    return (await environments?.resolveEnvironment(chosen))?.executable.uri?.fsPath;
  } catch (error) {
    notify(
      "warning",
      `The Python extension did not tell which interpreter is selected: ${(error as Error).message}`,
    );
    return undefined;
  }
}

/** The setting's Python, else the Python extension's. With neither, the adapter looks for one. */
export async function preferredPython(folder: Uri | undefined): Promise<string | undefined> {
  const own = setting("python", folder)
    .replace(/\$\{workspaceFolder\}/, folder?.fsPath ?? "")
    .replace(/^~(?=[\\/])/, homedir());
  return own || ofPythonExtension(folder);
}

function knownPythons(): string[] {
  return candidates(workspace.workspaceFolders?.[0]?.uri.fsPath ?? homedir(), process.env);
}

async function use(python: string): Promise<void> {
  const settings = workspace.getConfiguration("daskscope");
  const target =
    settings.inspect("python")?.workspaceValue === undefined
      ? ConfigurationTarget.Global
      : ConfigurationTarget.Workspace;
  await settings.update("python", python, target);
  notify("info", `Dask will run in ${python}.`);
}

export async function createEnvironment(context: ExtensionContext): Promise<void> {
  const [base] = knownPythons();
  if (!base) throw new Error("No Python was found on PATH. Install Python 3.10 or later first.");
  const folder = privateEnvironment(context);
  const title = "Installing Dask into a private environment";
  await window.withProgress(
    { location: ProgressLocation.Notification, title, cancellable: true },
    async (_, cancel) => {
      const abort = new AbortController();
      cancel.onCancellationRequested(() => abort.abort());
      const run = (python: string, ...args: string[]) =>
        promisify(execFile)(python, args, { signal: abort.signal }).catch(({ stderr, stdout, message }) => {
          throw new Error(
            `The environment could not be made: ${`${stdout}${stderr}`.trim().split("\n").at(-1) || message}`,
          );
        });
      await run(base, "-m", "venv", folder);
      await run(
        interpreterIn(folder) ?? "",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "distributed",
        "debugpy",
      );
    },
  );
  await use(interpreterIn(folder) ?? "");
}

export async function choosePython(context: ExtensionContext): Promise<void> {
  const browse = async () => {
    const [file] = (await window.showOpenDialog({ title: "Choose a Python interpreter" })) ?? [];
    if (file) await use(file.fsPath);
  };
  const known = [
    await ofPythonExtension(undefined),
    ...knownPythons(),
    interpreterIn(privateEnvironment(context)),
  ].filter((path) => path !== undefined);
  const choices = [
    ...[...new Set(known)].map((path) => ({ label: path, run: () => use(path) })),
    { label: "$(folder-opened) Browse…", run: browse },
    { label: "$(add) Create a private environment with Dask", run: () => createEnvironment(context) },
  ];
  await (await askToChoose(choices, { title: "The Python that runs Dask" }))?.run();
}

export function remedies(context: ExtensionContext): Record<string, () => Promise<void>> {
  return {
    "Create Private Environment": () => createEnvironment(context),
    "Choose Python…": () => choosePython(context),
  };
}
