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
import type { Finding } from "../protocol/findings.ts";
import type { Answer, WorkerStatus } from "../protocol/queries.ts";
import { count, formatBytes } from "../words/format.ts";
import { type Documents, documentOf } from "./documents.ts";
import type { Showing } from "./inspector.ts";
import { inert } from "./notify.ts";
import { recentRecordings } from "./recordings.ts";
import type { Sessions } from "./sessions.ts";

const REFRESH_MS = 500;
const WORKER_ICONS: Record<string, string> = {
  running: "vm-running",
  paused: "debug-pause",
  closed: "vm-outline",
};

/** What a command acts on, when it comes from the view, a code lens or the inspector. */
export interface Target {
  document?: string;
  worker?: Pick<WorkerStatus, "label" | "ref">;
  finding?: number;
  key?: string;
  show?: Showing;
}

interface Entry extends TreeItem, Target {
  children?: Entry[];
}

function opening(target: Target): Pick<Entry, "command"> & Target {
  return {
    ...target,
    command: { title: "Open Inspector", command: "daskscope.openInspector", arguments: [target] },
  };
}

function findingEntry(document: string, finding: Finding, all: Finding[]): Entry {
  const { id, check, severity, message, selection } = finding;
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
    contextValue: "finding",
    finding: id,
    children: children.length > 0 ? children : undefined,
    ...opening({ document, show: { tab: "Findings", ...(selection && { selection }) } }),
  };
}

export function registerView(context: ExtensionContext, documents: Documents, sessions: Sessions): void {
  const changes = new EventEmitter<void>();
  const item = window.createStatusBarItem("daskscope.health", StatusBarAlignment.Left);
  item.name = "Dask cluster health";
  let [entries, shown]: [Entry[], string] = [[], ""];

  const documentEntry = (document: string, { title, health, workers, findings }: Answer<"status">): Entry => {
    const { cluster } = sessions.of(document) ?? {};
    const running = sessions.of(document) !== undefined;
    const workerEntries = workers.map(
      (worker): Entry => ({
        id: `${document} worker ${worker.id}`,
        label: inert(worker.label),
        description: `${worker.status}, ${inert(worker.address)}`,
        iconPath: new ThemeIcon(WORKER_ICONS[worker.status] ?? "vm"),
        contextValue: running && worker.status !== "closed" ? "worker" : "",
        worker,
        ...opening({ document, show: { tab: "Workers", selection: { kind: "worker", id: worker.id } } }),
      }),
    );
    return {
      id: document,
      label: inert(title),
      description: [health, cluster?.address].filter(Boolean).join(", "),
      iconPath: new ThemeIcon(running ? "server-process" : "history"),
      contextValue: ["document", running && "running", cluster && "launched"].filter(Boolean).join(" "),
      children: [
        ...findings
          .filter(({ cause }) => cause === null)
          .map((finding) => findingEntry(document, finding, findings)),
        ...workerEntries,
      ],
      ...opening({ document }),
    };
  };

  const showHealth = (document: string | undefined, status: Answer<"status"> | undefined) => {
    if (!status) return item.hide();
    const running = sessions.of(document) !== undefined;
    const problems = status.findings.filter(({ severity }) => severity !== "info");
    const [worst] = problems;
    const workers = count(status.workers.filter((worker) => worker.status !== "closed").length, "worker");
    const calm = running ? `$(check) Dask: ${workers}, healthy` : "$(check) Dask: no findings";
    item.text =
      status.health === "held"
        ? "$(debug-pause) Dask: held"
        : worst
          ? `$(${worst.severity}) Dask: ${count(problems.length, "finding")}`
          : calm;
    item.tooltip = worst?.message ?? "Open the inspector";
    item.backgroundColor =
      worst && running ? new ThemeColor(`statusBarItem.${worst.severity}Background`) : undefined;
    item.command = opening({ document, show: worst && { tab: "Findings" } }).command;
    item.show();
  };

  const refresh = async () => {
    const ask = (id: string) =>
      documents.query(id, "status", {}).then(
        (status) => [[id, status] as const],
        () => [],
      );
    const statuses = new Map((await Promise.all(documents.ids.map(ask))).flat());
    const latest = sessions.live.at(-1)?.document ?? documents.ids.at(-1);
    showHealth(latest, statuses.get(latest ?? ""));
    const recent = (await recentRecordings(context)).filter(({ path }) => !statuses.has(documentOf([path])));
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
