/** The Dask view and the status bar item: what is running, how it is, and what was recorded. */
import { basename } from "node:path";
import {
  commands,
  EventEmitter,
  type ExtensionContext,
  StatusBarAlignment,
  ThemeColor,
  ThemeIcon,
  type TreeItem,
  TreeItemCollapsibleState,
  window,
} from "vscode";
import type { Severity } from "../protocol/findings.ts";
import type { FindingStatus, WorkerStatus } from "../protocol/queries.ts";
import type { Verdict } from "../protocol/verdict.ts";
import { formatBytes } from "../words/format.ts";
import { forScreen } from "../words/screen.ts";
import { type Documents, documentOf, pathsOf } from "./documents.ts";
import { badgeOf, type Status, showingOf, VERDICT_LOOKS, workerLook } from "./health.ts";
import type { Showing } from "./inspector.ts";
import { notebookNameOf } from "./notebooks.ts";
import { inert } from "./notify.ts";
import { ownName, recentRecordings } from "./recordings.ts";
import type { Sessions } from "./sessions.ts";

const REFRESH_MS = 500;

/** What a command acts on, when it comes from the view, a code lens or the inspector. */
export interface Target {
  document?: string;
  worker?: Pick<WorkerStatus, "label" | "ref">;
  finding?: number;
  key?: string;
  show?: Showing;
  beside?: boolean;
}

interface Entry extends TreeItem, Target {
  children?: Entry[];
}

function opening(given: Target): Pick<Entry, "command"> & Target {
  // A notebook stays in view, since its findings lead to its cells.
  const isOfNotebook = given.document && notebookNameOf(pathsOf(given.document)[0] ?? "");
  const target = isOfNotebook ? { ...given, beside: true } : given;
  return {
    ...target,
    command: { title: "Open Inspector", command: "daskscope.openInspector", arguments: [target] },
  };
}

function findingEntry(document: string, finding: FindingStatus, all: FindingStatus[]): Entry {
  const { id, check, severity } = finding;
  const message = forScreen(finding.message);
  const children = all.filter(({ cause }) => cause === id).map((each) => findingEntry(document, each, all));
  return {
    id: `${document} finding ${id} ${children.length > 0}`, // a leaf that gains children would stay folded
    label: check,
    description: inert(message),
    tooltip: message,
    iconPath: new ThemeIcon(
      severity,
      new ThemeColor(`problems${severity.charAt(0).toUpperCase()}${severity.slice(1)}Icon.foreground`),
    ),
    contextValue: finding.selection?.kind === "task" ? "finding of a task" : "finding",
    finding: id,
    children: children.length > 0 ? children : undefined,
    ...opening({ document, show: showingOf(finding) }),
  };
}

function problemEntry(id: string, icon: Severity, text: string): Entry {
  return { id, label: inert(text), tooltip: text, iconPath: new ThemeIcon(icon) };
}

/** The outcome, and then each thing that could not be seen. */
function verdictEntries(document: string, { tone, headline, unseen }: Verdict): Entry[] {
  const { icon, colour } = VERDICT_LOOKS[tone];
  const entry = (id: string, text: string, iconPath: ThemeIcon): Entry => ({
    id: `${document} ${id}`,
    label: inert(text),
    tooltip: text,
    iconPath,
    ...opening({ document, show: { tab: "Findings" } }),
  });
  return [
    entry("outcome", forScreen(headline), new ThemeIcon(icon, new ThemeColor(colour))),
    ...unseen.map((sentence, index) => entry(`unseen ${index}`, sentence, new ThemeIcon("eye-closed"))),
  ];
}

function failedEntry(document: string, description: string, problem: string): Entry {
  return {
    id: document,
    label: inert(basename(pathsOf(document)[0] ?? "")),
    description,
    iconPath: new ThemeIcon("error"),
    children: [problemEntry(`${document} problem`, "error", problem)],
    ...opening({ document }),
  };
}

export function registerView(context: ExtensionContext, documents: Documents, sessions: Sessions): void {
  const changes = new EventEmitter<void>();
  const item = window.createStatusBarItem("daskscope.health", StatusBarAlignment.Left);
  item.name = "Dask cluster health";
  let [entries, shown]: [Entry[], string] = [[], ""];

  const documentEntry = (document: string, status: Status): Entry => {
    if (status instanceof Error) return failedEntry(document, "status unknown", status.message);
    const { title, health, remark, verdict, workers, findings } = status;
    if (health === "unreadable") return failedEntry(document, health, remark);
    const { cluster } = sessions.of(document) ?? {};
    const running = sessions.of(document) !== undefined;
    const workerEntries = workers.map(
      (worker): Entry => ({
        id: `${document} worker ${worker.id}`,
        label: inert(worker.label),
        description: inert(workerLook(worker).text),
        iconPath: new ThemeIcon(
          workerLook(worker).icon,
          worker.death ? new ThemeColor(VERDICT_LOOKS.bad.colour) : undefined,
        ),
        contextValue: running && worker.status !== "closed" ? "worker" : "",
        worker,
        ...opening({ document, show: { tab: "Workers", selection: { kind: "worker", id: worker.id } } }),
      }),
    );
    return {
      id: document,
      label: inert(
        notebookNameOf(pathsOf(document)[0] ?? "") ?? ownName(context, pathsOf(document)) ?? title,
      ),
      description: [health === "saved" ? "saved while running" : health, cluster?.address]
        .filter(Boolean)
        .join(", "),
      iconPath: new ThemeIcon(running || health === "live" ? "server-process" : "history"),
      contextValue: ["document", running && "running", cluster && "launched"].filter(Boolean).join(" "),
      children: [
        ...(health === "loading" ? [] : verdictEntries(document, verdict)),
        ...findings
          .filter(({ cause }) => cause === null)
          .map((finding) => findingEntry(document, finding, findings)),
        ...workerEntries,
      ],
      ...opening({ document }),
    };
  };

  const showHealth = (document: string | undefined, status: Status | undefined) => {
    if (!status) return item.hide();
    const running = sessions.of(document) !== undefined;
    const { icon, text, tooltip, severity } = badgeOf(status);
    item.text = `$(${icon}) Dask: ${text}`;
    item.tooltip = tooltip;
    item.backgroundColor =
      severity && running ? new ThemeColor(`statusBarItem.${severity}Background`) : undefined;
    item.command = opening({ document, show: severity && { tab: "Findings" } }).command;
    item.show();
  };

  const refresh = async () => {
    const ask = async (id: string): Promise<[string, Status]> => [
      id,
      await documents.query(id, "status", {}).catch((error: Error) => new Error(error.message)),
    ];
    const answers = await Promise.all(documents.ids.map(ask));
    // A document may have been closed while it was being asked.
    const statuses = new Map(answers.filter(([id]) => documents.ids.includes(id)));
    const latest = sessions.live.at(-1)?.document ?? documents.ids.at(-1);
    showHealth(latest, statuses.get(latest ?? ""));
    const listed = await recentRecordings(context).catch((error: Error) => error);
    const recent =
      listed instanceof Error ? [] : listed.filter(({ path }) => !statuses.has(documentOf([path])));
    const files = recent.map(
      ({ path, size, modified }): Entry => ({
        id: path,
        label: basename(path).replace(/-\d{8}-.*/, ""),
        description: `${new Date(modified).toLocaleString()}, ${formatBytes(size)}`,
        iconPath: new ThemeIcon("history"),
        contextValue: "document",
        ...opening({ document: documentOf([path]) }),
      }),
    );
    entries = [
      ...[...statuses].toReversed().map(([id, status]) => documentEntry(id, status)),
      ...(files.length > 0 ? [{ id: "recent", label: "Recent recordings", children: files }] : []),
      ...(listed instanceof Error
        ? [problemEntry("recent", "error", `Recent recordings cannot be listed: ${listed.message}`)]
        : []),
    ];
    if (JSON.stringify(entries) !== shown) changes.fire();
    shown = JSON.stringify(entries);
    void commands.executeCommand("setContext", "daskscope.running", sessions.live.length > 0);
  };

  let timer: NodeJS.Timeout | undefined;
  const schedule = () => {
    timer ??= setTimeout(() => {
      timer = undefined;
      void refresh();
    }, REFRESH_MS);
  };
  context.subscriptions.push(
    item,
    { dispose: () => clearTimeout(timer) },
    documents.onDidChange(schedule),
    sessions.onDidChange(schedule),
    window.registerTreeDataProvider<Entry>("daskscope.clusters", {
      onDidChangeTreeData: changes.event,
      getChildren: (entry) => entry?.children ?? entries,
      getTreeItem: (entry) => ({
        ...entry,
        collapsibleState: entry.children ? TreeItemCollapsibleState.Expanded : TreeItemCollapsibleState.None,
      }),
    }),
  );
  void refresh();
}
