/** The running debug sessions, and what their adapters say. */
import { delimiter } from "node:path";
import {
  commands,
  type DebugSession,
  type Disposable,
  debug,
  EventEmitter,
  type ExtensionContext,
  env,
  ProgressLocation,
  window,
} from "vscode";
import {
  type Configuration,
  RERUN_MODULE,
  type SessionEvents,
  type SessionRequests,
} from "../protocol/session.ts";
import { titleOf } from "../session/options.ts";
import { type Documents, documentOf } from "./documents.ts";
import type { Inspectors } from "./inspector.ts";
import { inert, notify, notifyError } from "./notify.ts";
import { remedies } from "./python.ts";
import type { Runs } from "./runs.ts";

export class Session {
  document = "";
  live = false;
  cluster: SessionEvents["dask/launched"] | undefined;
  use: Disposable | undefined;
  progress: { report(text: string): void; done(): void } | undefined;

  constructor(readonly debugSession: DebugSession) {}

  get configuration(): Configuration {
    return this.debugSession.configuration as Configuration;
  }

  async ask<Name extends keyof SessionRequests>(
    name: Name,
    args: SessionRequests[Name][0],
  ): Promise<SessionRequests[Name][1]> {
    return this.debugSession.customRequest(name, args);
  }

  async stop(): Promise<void> {
    await debug.stopDebugging(this.debugSession);
  }
}

type Listeners = { [Name in keyof SessionEvents]: (session: Session, body: SessionEvents[Name]) => void };

export class Sessions {
  private readonly changes = new EventEmitter<void>();
  readonly onDidChange = this.changes.event;
  private readonly all = new Map<string, Session>();
  /** The last run's findings stay in Problems until the next run begins. */
  private lastRun: Disposable | undefined;

  constructor(
    private readonly context: ExtensionContext,
    private readonly documents: Documents,
    private readonly inspectors: Inspectors,
    private readonly runs: Runs,
  ) {
    context.environmentVariableCollection.persistent = false;
    context.environmentVariableCollection.description =
      "A bare Client() connects to the Dask cluster that was launched";
    context.subscriptions.push(
      // Unlike the event for custom events, a tracker also hears a session that fails to start.
      debug.registerDebugAdapterTrackerFactory("dask", {
        createDebugAdapterTracker: (debugSession) => {
          const session = new Session(debugSession);
          this.all.set(debugSession.id, session);
          this.began(session).catch(notifyError);
          return {
            onDidSendMessage: ({ type, event, command, body }) => {
              if (type === "event" && event.startsWith("dask/"))
                this.listeners[event as keyof Listeners]?.(session, body);
              else if (type === "response" && (command === "launch" || command === "attach"))
                session.progress?.done();
            },
            onWillStopSession: () => this.ended(session),
            onExit: () => this.ended(session),
          };
        },
      }),
    );
  }

  /** The runs that are being recorded, oldest first. */
  get live(): Session[] {
    return [...this.all.values()].filter(({ live }) => live);
  }

  get launched(): Session | undefined {
    return this.live.findLast(({ cluster }) => cluster);
  }

  /** The latest cluster from Launch Cluster, which may still be starting. */
  get standalone(): Session | undefined {
    return [...this.all.values()].findLast(
      ({ configuration: { cluster, program, module } }) => cluster && !(program ?? module),
    );
  }

  get active(): Session | undefined {
    return this.all.get(debug.activeDebugSession?.id ?? "");
  }

  of(document: string | undefined, live = true): Session | undefined {
    return [...this.all.values()].findLast(
      (session) => session.document === document && session.live === live,
    );
  }

  /** Brings a run's inspector to the front, beside the code. */
  async reveal({ document }: Session): Promise<void> {
    if (document) await this.inspectors.open(document, { beside: true });
  }

  private readonly listeners: Listeners = {
    "dask/recording": (session, { path, live }) => {
      if (session.configuration.module === RERUN_MODULE) return; // one task has no cluster to inspect
      Object.assign(session, { document: documentOf([path]), live });
      session.use = this.documents.use(session.document, live);
      if (live) this.lastRun?.dispose();
      if (live) this.lastRun = undefined;
      const { program, module, recording } = session.configuration;
      this.inspectors
        .open(session.document, { beside: Boolean(program ?? module ?? recording) })
        .then(async () => {
          if (live)
            await this.runs.replace(titleOf(session.configuration), session.document, (old) =>
              this.inUse(old),
            );
        })
        .catch(notifyError);
      this.changed(session);
    },

    "dask/progress": (session, { text }) => {
      if (!session.progress) {
        void window.withProgress(
          { location: ProgressLocation.Notification, title: "Dask", cancellable: true },
          (progress, cancel) =>
            new Promise<void>((done) => {
              cancel.onCancellationRequested(() => session.stop());
              session.progress = { report: (message) => progress.report({ message }), done };
            }),
        );
      }
      session.progress?.report(inert(text));
    },

    "dask/launched": (session, cluster) => {
      session.cluster = cluster;
      session.progress?.done();
      this.changed(session);
      if (session.configuration.program ?? session.configuration.module) return;
      notify(
        "info",
        `The Dask cluster is at ${cluster.address}. A bare Client() connects to it, under Dask: Debug Current File or in a new terminal.`,
        {
          "Copy Address": () => env.clipboard.writeText(cluster.address),
        },
      );
    },

    // VS Code opens its debug view by itself only for source breakpoints.
    "dask/openView": (session) => {
      Promise.resolve(commands.executeCommand("workbench.view.debug"))
        .finally(() => this.all.has(session.debugSession.id) && session.ask("dask/viewOpened", {}))
        .catch(notifyError);
    },

    "dask/stopped": (session, { time, key }) => {
      this.inspectors.show(session.document, {
        cursor: session.live ? null : time,
        ...(key ? { selection: { kind: "task", key } } : {}),
      });
    },

    "dask/needsDebugpy": (session, { python }) => {
      const title = "Installing debugpy into daskscope's own storage";
      notify(
        "warning",
        `${python} has no debugpy, so stops show only captured frames. daskscope can keep a copy of its own, and leave that environment as it is.`,
        {
          "Install debugpy": () =>
            window.withProgress({ location: ProgressLocation.Notification, title }, () =>
              session.ask("dask/installDebugpy", {}),
            ),
        },
      );
    },

    "dask/problem": (_, { text, remedy }) => notify("error", text, remedy ? remedies(this.context) : {}),
  };

  private async began({ configuration }: Session): Promise<void> {
    if (configuration.recording) return;
    await this.runs.begin(titleOf(configuration));
    this.documents.runsChanged();
  }

  private inUse(document: string): boolean {
    return [...this.all.values()].some((session) => session.document === document);
  }

  private ended(session: Session): void {
    if (!this.all.delete(session.debugSession.id)) return;
    session.progress?.done();
    (session.live ? this.lastRun : session.use)?.dispose();
    if (session.live) this.lastRun = session.use;
    this.changed(session);
  }

  private changed({ document }: Session): void {
    const terminals = this.context.environmentVariableCollection;
    const { address, environment } = this.launched?.cluster ?? {};
    if (terminals.get("DASK_SCHEDULER_ADDRESS")?.value !== address) terminals.clear();
    if (address && environment) {
      // Dask's own variable serves where a shell's profile replaces PYTHONPATH. The probe takes it out again.
      terminals.replace("DASK_SCHEDULER_ADDRESS", address);
      terminals.replace("DASKSCOPE_PROBE", environment.DASKSCOPE_PROBE ?? "");
      // Whether a terminal has a PYTHONPATH of its own is not known here. `sitecustomize.py` sees to one that has none.
      terminals.prepend("PYTHONPATH", environment.PYTHONPATH + delimiter);
    }
    this.inspectors.post(document, { type: "controls", running: this.of(document) !== undefined });
    this.changes.fire();
  }
}
