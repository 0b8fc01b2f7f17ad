/** Dask: Export Report…. The command line makes the report, so that the extension host does no heavy work. */
import { execFile } from "node:child_process";
import { homedir } from "node:os";
import { basename, join, parse } from "node:path";
import {
  type CancellationToken,
  type ExtensionContext,
  env,
  type MessageItem,
  ProgressLocation,
  Uri,
  window,
  workspace,
} from "vscode";
import type { WrittenReport } from "../protocol/report.ts";
import { formatBytes } from "../words/format.ts";
import { inert } from "./notify.ts";
import { withExtension } from "./prompts.ts";
import { askToChoose } from "./quick-input.ts";
import { checkOptions } from "./settings.ts";

const FORMS = [
  {
    label: "HTML",
    description: "The inspector in one file, for any browser",
    detail:
      "Has task keys, lines of code, exceptions, log messages, paths and addresses. No local variables.",
    extension: ".html",
    options: [],
  },
  {
    label: "Markdown",
    description: "A summary for a bug report",
    detail: "Has the outcome and the findings, with their code, exceptions and paths. No local variables.",
    extension: ".md",
    options: [],
  },
  {
    label: "HTML with local variables",
    description: "For someone who may see your data",
    detail: "Also has the values of the variables in the stacks of faults.",
    extension: ".html",
    options: ["--locals"],
  },
];

/** Undefined if it was cancelled. */
function runReport(context: ExtensionContext, args: string[], cancellation: CancellationToken) {
  return new Promise<WrittenReport | undefined>((resolve, reject) => {
    const child = execFile(
      process.execPath,
      [context.asAbsolutePath("dist/cli.js"), "report", "--json", ...args],
      { env: { ...process.env, ELECTRON_RUN_AS_NODE: "1" } },
      (error, stdout, stderr) => {
        if (!error) resolve(JSON.parse(stdout));
        else if (cancellation.isCancellationRequested) resolve(undefined);
        else reject(new Error(stderr.replace(/^daskscope: /, "").trim() || error.message));
      },
    );
    cancellation.onCancellationRequested(() => child.kill());
  });
}

async function tellContents({ file, bytes, contains, leftOut }: WrittenReport): Promise<void> {
  const listed = (title: string, lines: string[]) =>
    lines.length > 0 ? [[`${title}:`, ...lines.map((line) => `• ${line}`)].join("\n")] : [];
  const detail = [
    ...listed("Before you share it, know that it contains", contains),
    ...listed("It leaves out", leftOut),
  ].join("\n\n");
  // A browser cannot open a file on the remote machine.
  const canOpen = file.endsWith(".md") || env.remoteName === undefined;
  const choice = await window.showInformationMessage<MessageItem>(
    inert(`Wrote ${basename(file)} (${formatBytes(bytes)}).`),
    { modal: true, detail: inert(detail) },
    ...(canOpen ? [{ title: "Open" }] : []),
    { title: "Copy Path" },
    { title: "Close", isCloseAffordance: true },
  );
  if (choice?.title === "Copy Path") await env.clipboard.writeText(file);
  if (choice?.title !== "Open") return;
  if (file.endsWith(".md")) await window.showTextDocument(Uri.file(file));
  else await env.openExternal(Uri.file(file));
}

export async function exportReport(context: ExtensionContext, paths: string[]): Promise<void> {
  const [first = ""] = paths;
  const form = await askToChoose(FORMS, { title: inert(`Export a report of ${basename(first)}`) });
  if (!form) return;
  const folder = workspace.workspaceFolders?.[0]?.uri.fsPath ?? homedir();
  const chosen = await window.showSaveDialog({
    defaultUri: Uri.file(join(folder, parse(first).name + form.extension)),
    title: "Export the report",
  });
  const out = chosen && (await withExtension(chosen.fsPath, form.extension));
  if (!out) return;
  // The user has been asked whether to replace a file.
  const args = ["--force", "--out", out, ...form.options, ...checkOptions(context), ...paths];
  const written = await window.withProgress(
    { location: ProgressLocation.Notification, title: inert(`Writing ${basename(out)}`), cancellable: true },
    (_progress, cancellation) => runReport(context, args, cancellation),
  );
  if (written) await tellContents(written);
}
