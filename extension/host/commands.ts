/** The commands in the palette, the view and the inspector. */
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import {
  commands,
  debug,
  type ExtensionContext,
  env,
  FunctionBreakpoint,
  type OpenDialogOptions,
  ProgressLocation,
  Uri,
  window,
  workspace,
} from "vscode";
import type { Source } from "../protocol/findings.ts";
import { snapshotOf } from "../recording/format/snapshot.ts";
import { RECORDING, writeOutput } from "../session/outputs.ts";
import { restartText } from "../text/story.ts";
import { validationText } from "../text/validation.ts";
import { count } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { compareRecordings } from "./comparison.ts";
import { debugTaskHere } from "./debug-task.ts";
import { requireTrust, startDebugging } from "./debugging.ts";
import { type Documents, documentOf, pathsOf } from "./documents.ts";
import { runExample } from "./examples.ts";
import { exportReport } from "./export-report.ts";
import type { Inspectors } from "./inspector.ts";
import { inert, notify } from "./notify.ts";
import { askAboutSecondCluster, askForAddress, askForWorkers, askWhereToSave, pickKey } from "./prompts.ts";
import { choosePython, createEnvironment } from "./python.ts";
import { askForText, askToChoose } from "./quick-input.ts";
import { recentRecordings } from "./recordings.ts";
import type { Scripts } from "./scripts.ts";
import type { Session, Sessions } from "./sessions.ts";
import type { Target } from "./view.ts";

function working<T>(title: string, work: () => Promise<T>): Thenable<T> {
  return window.withProgress({ location: ProgressLocation.Notification, title: inert(title) }, work);
}

export function registerCommands(
  context: ExtensionContext,
  documents: Documents,
  inspectors: Inspectors,
  sessions: Sessions,
  scripts: Scripts,
  openLine: (source: Source) => Promise<void>,
): void {
  /** The document in front; else the run in progress; else the one last looked at; else the last recorded. */
  const documentFor = async (target?: Target): Promise<string> => {
    const seen = documents.ids.find((id) => id === inspectors.lastActive) ?? documents.ids.at(-1);
    const open =
      target?.document ??
      inspectors.active ??
      (sessions.active?.document || sessions.live.at(-1)?.document) ??
      seen;
    const [recent] = open ? [] : await recentRecordings(context);
    if (!open && !recent)
      throw new Error("Nothing has been recorded yet. Run Dask: Launch Cluster, or Dask: Run Example….");
    return open ?? documentOf([recent?.path ?? ""]);
  };

  const sessionFor = (target?: Target): Session => {
    const session = target?.document
      ? sessions.of(target.document)
      : (sessions.of(inspectors.active) ?? sessions.of(sessions.active?.document) ?? sessions.live.at(-1));
    if (!session)
      throw new Error("No cluster is running. Run Dask: Launch Cluster, or Dask: Attach to Cluster….");
    return session;
  };

  const clusterFor = (target?: Target) => {
    const session = target?.document ? sessionFor(target) : sessions.launched;
    if (!session?.cluster) throw new Error("This needs a cluster from Dask: Launch Cluster.");
    return { session, ...session.cluster };
  };

  /** The Explorer passes the item that was clicked, and then all that are selected. */
  const openSource = async (clicked: unknown, selected: Uri[] | undefined, dialog: OpenDialogOptions) => {
    const given =
      clicked instanceof Uri && (Array.isArray(selected) && selected.length > 0 ? selected : [clicked]);
    const files = given || (await window.showOpenDialog({ canSelectMany: true, ...dialog }));
    if (files?.length) await inspectors.open(documentOf(files.map(({ fsPath }) => fsPath)));
  };

  const table: Record<string, (target?: Target, selected?: Uri[]) => unknown> = {
    async launchCluster() {
      const running = sessions.standalone;
      const choice = running && (await askAboutSecondCluster(running.cluster?.address));
      if (running && choice === "Show It") return sessions.reveal(running);
      if (running && !choice) return;
      if (choice === "Replace It") await running?.stop();
      await startDebugging("Dask Cluster", { cluster: {} });
    },

    async debugCurrentFile(given) {
      const script = given instanceof Uri ? given : scripts.current;
      await workspace.textDocuments.find(({ uri }) => uri.fsPath === script.fsPath)?.save();
      await startDebugging(basename(script.fsPath), { program: script.fsPath });
    },

    async attachToCluster() {
      requireTrust();
      const target = await askForAddress(context);
      if (target)
        await startDebugging(`Dask: ${target.address ?? basename(target.schedulerFile ?? "")}`, {
          request: "attach",
          ...target,
        });
    },

    runExample: (name) => runExample(context, typeof name === "string" ? name : undefined),
    choosePython: () => requireTrust() ?? choosePython(context),
    createEnvironment: () => requireTrust() ?? createEnvironment(context),
    openInspector: async (target) =>
      inspectors.open(await documentFor(target), { show: target?.show, beside: target?.beside }),
    compareRecordings: () => compareRecordings(context, documents, openLine),

    openRecording: (clicked, selected) =>
      openSource(clicked, selected, { title: "Open a recording, a cluster dump, or logs" }),
    openFolder: (clicked, selected) =>
      openSource(clicked, selected, {
        title: "Open a folder of logs",
        canSelectFiles: false,
        canSelectFolders: true,
      }),

    async validateState(target) {
      const session = sessionFor(target);
      const validation = await working("Validating the cluster's state", () =>
        session.ask("dask/validate", {}),
      );
      const { findings, verdict } = await documents.query(session.document, "status", {});
      const open = findings.filter(({ severity, end }) => severity !== "info" && end === null);
      const show = {
        "Show Findings": () => inspectors.open(session.document, { show: { tab: "Findings" } }),
      };
      const { valid, text } = validationText(
        validation,
        open.map(({ message }) => plain(message)),
        verdict.doubt,
      );
      notify(valid ? "info" : "warning", text, open.length > 0 ? show : {});
    },

    async explainTask(target) {
      const document = await documentFor(target);
      const use = documents.use(document);
      try {
        const key = target?.key ?? (await pickKey(documents, document));
        if (key === undefined) return;
        const answer = await documents.query(document, "why", { key });
        if (!answer) throw new Error(`This recording has no task ${key}.`);
        await inspectors.open(document, {
          beside: true,
          show: { selection: { kind: "task", key: answer.key }, cursor: answer.at },
        });
      } finally {
        use.dispose();
      }
    },

    async debugTaskHere(target) {
      const session = sessionFor(target);
      const selection = target?.show?.selection;
      const chosen = target?.key ?? (selection?.kind === "task" ? selection.key : undefined);
      const key = chosen ?? (await pickKey(documents, session.document, "Debug which task here?"));
      if (key !== undefined) await debugTaskHere(context, session, key);
    },

    async restartWorker(target) {
      const session = sessionFor(target);
      const { workers } = await documents.query(session.document, "status", {});
      const choices = workers
        .filter(({ status }) => status !== "closed")
        .map((worker) => ({
          label: inert(worker.label),
          description: `${worker.status}, ${worker.address}`,
          worker,
        }));
      const { label, ref } =
        target?.worker ?? (await askToChoose(choices, { title: "Restart which worker?" }))?.worker ?? {};
      if (!label) return;
      if (!ref) throw new Error(`${label} has not joined a scheduler, so it cannot be restarted.`);
      const result = await working(
        `Restarting ${label}: its tasks may finish, and its results are moved`,
        () => session.ask("dask/restartWorker", ref),
      );
      notify(result.outcome === "restarted" ? "info" : "warning", restartText(label, result));
    },

    async scaleCluster(target) {
      const { session } = clusterFor(target);
      const { workers: all } = await documents.query(session.document, "status", {});
      const staying = all.filter(({ status }) => ["init", "running", "paused"].includes(status));
      const workers = await askForWorkers(staying.length);
      if (workers !== undefined)
        await working(`Scaling to ${count(workers, "worker")}`, () => session.ask("dask/scale", { workers }));
    },

    async openDashboard(target) {
      const { dashboard } = clusterFor(target);
      if (!dashboard)
        throw new Error(
          "This cluster has no dashboard. Dask's dashboard needs bokeh in the cluster's Python.",
        );
      await env.openExternal(await env.asExternalUri(Uri.parse(dashboard)));
    },

    copyAddress: (target) => env.clipboard.writeText(clusterFor(target).address),

    async saveRecording(target) {
      const document = await documentFor(target);
      const paths = pathsOf(document);
      const [path = ""] = paths;
      const saved = await askWhereToSave(path);
      if (!saved || saved === path) return;
      const use = documents.use(document);
      const { health } = await documents.query(document, "status", {}).finally(() => use.dispose());
      const growing = sessions.of(document) !== undefined || health === "live" || health === "paused";
      const inputs = paths.map((each) => ({ path: each }));
      // The user has been asked whether to replace a file.
      const output = { path: saved, kind: RECORDING, inputs, force: true, option: "That path" };
      await writeOutput(output, {
        [Symbol.asyncIterator]: () =>
          (growing ? snapshotOf(path) : createReadStream(path))[Symbol.asyncIterator](),
      });
      notify("info", `Saved ${saved}${growing ? ", as far as the run has come" : ""}.`);
    },

    exportReport: async (target) => exportReport(context, pathsOf(await documentFor(target))),

    stopCluster: (target) => sessionFor(target).stop(),

    async replay(target) {
      const [recording = ""] = pathsOf(await documentFor(target));
      await startDebugging(`Replay: ${basename(recording)}`, {
        recording,
        at: target?.show?.cursor ?? undefined,
      });
    },

    async stepTask() {
      if (!sessions.active) throw new Error("Nothing is being debugged.");
      await sessions.active.ask("dask/stepTask", {});
    },

    async letTasksGo() {
      if (!sessions.active?.live) throw new Error("No cluster is being debugged.");
      await sessions.active.ask("dask/letGo", {});
    },

    async addStateBreakpoint(given) {
      const prompt =
        "processing -> erred key=load-*,   * -> no-worker,   steal key=…,   stream closed,   worker left";
      const text =
        (given as { breakpoint?: string } | undefined)?.breakpoint ??
        (await askForText({ title: "Break on a change of the cluster's state", prompt }));
      if (!text) return;
      debug.addBreakpoints([new FunctionBreakpoint(text)]);
      window.setStatusBarMessage(inert(`Added the breakpoint ${text}`), 4000);
    },

    async copyFinding(target) {
      const document = await documentFor(target);
      const finding = target?.finding ?? (await documents.query(document, "status", {})).findings[0]?.id;
      if (finding === undefined) throw new Error("There is no finding to copy.");
      await env.clipboard.writeText(await documents.query(document, "markdown", { finding }));
      window.setStatusBarMessage("Copied the finding as Markdown", 4000);
    },
  };

  for (const [name, run] of Object.entries(table)) {
    const guarded = async (target?: Target, selected?: Uri[]) => {
      try {
        await run(target, selected);
      } catch (error) {
        notify("error", (error as Error).message);
      }
    };
    context.subscriptions.push(commands.registerCommand(`daskscope.${name}`, guarded));
  }
}
