/** Speaks DAP to the debugpy of each process that needs one. They connect to us, on loopback. */
import { randomBytes } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { DebugProtocol } from "@vscode/debugprotocol";
import { SocketMessageReader, SocketMessageWriter } from "vscode-jsonrpc/node";
import { sameSecret } from "../session/collector.ts";
import { type Probe, ProbeGone } from "../session/probe.ts";

const STRANGER_BYTES = 4096;
const STRANGER_MS = 30_000;

export class Debugpy extends EventEmitter<{ event: [DebugProtocol.Event] }> {
  private sent = 0;
  private readonly writer: SocketMessageWriter;
  private readonly waiting = new Map<number, (response?: DebugProtocol.Response) => void>();

  constructor(private readonly socket: Socket) {
    super();
    this.writer = new SocketMessageWriter(socket);
    const reader = new SocketMessageReader(socket);
    reader.onError(() => socket.destroy());
    reader.listen((received) => {
      const message = received as unknown as DebugProtocol.Response | DebugProtocol.Event | null;
      if (message && "request_seq" in message) this.waiting.get(message.request_seq)?.(message);
      else if (message?.type === "event") this.emit("event", message);
    });
    socket.on("close", () => {
      reader.dispose();
      for (const settle of this.waiting.values()) settle();
    });
  }

  request<R extends DebugProtocol.Response>(command: string, args: object = {}): Promise<R["body"]> {
    if (this.socket.destroyed) return Promise.reject(new ProbeGone());
    const seq = ++this.sent;
    return new Promise((resolve, reject) => {
      this.waiting.set(seq, (response) => {
        this.waiting.delete(seq);
        if (response?.success) resolve(response.body);
        else reject(response ? new Error(response.message ?? response.body?.result) : new ProbeGone());
      });
      this.writer
        .write({ seq, type: "request", command, arguments: args } as never)
        .catch(() => this.socket.destroy());
    });
  }
}

export class Debugpys {
  /** The breakpoints of each file. */
  readonly sources = new Map<string, DebugProtocol.SourceBreakpoint[]>();
  private readonly clients = new Map<Probe, Promise<Debugpy | undefined>>();
  private readonly expected = new Map<string, (client: Debugpy) => void>();
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => void this.greet(socket));
  private port: Promise<number> | undefined;

  constructor(
    private readonly options: {
      probeFolder: string;
      /** Holds the extension's own copy of debugpy, if it has one. */
      folder: string;
      onEvent(probe: Probe, client: Debugpy, event: DebugProtocol.Event): void;
      onMissing(problem?: string): void;
    },
  ) {}

  /** The process's debugpy, loaded now if need be. Undefined if it has none. */
  async of(probe: Probe): Promise<Debugpy | undefined> {
    const loading = this.clients.get(probe) ?? this.load(probe);
    this.clients.set(probe, loading);
    const client = await loading;
    if (!client) this.clients.delete(probe); // it may be installed by the next time
    return client;
  }

  async setBreakpoints(
    probes: Probe[],
    path: string,
    points: DebugProtocol.SourceBreakpoint[],
  ): Promise<void> {
    if (points.length > 0) this.sources.set(path, points);
    else this.sources.delete(path);
    const concerned = probes.filter((probe) => points.length > 0 || this.clients.has(probe));
    await Promise.allSettled(
      concerned.map(async (probe) =>
        (await this.of(probe))?.request("setBreakpoints", { source: { path }, breakpoints: points }),
      ),
    );
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async greet(socket: Socket): Promise<void> {
    let known = false;
    this.sockets.add(socket);
    socket.setNoDelay().setTimeout(STRANGER_MS, () => socket.destroy());
    socket.on("error", () => socket.destroy()).on("close", () => this.sockets.delete(socket));
    socket.on("data", () => !known && socket.bytesRead > STRANGER_BYTES && socket.destroy());
    const client = new Debugpy(socket);
    const answer = await client.request("pydevdAuthorize").catch(() => undefined);
    const [, accept] =
      [...this.expected].find(([token]) => sameSecret(answer?.clientAccessToken, token)) ?? [];
    known = accept !== undefined;
    socket.setTimeout(0);
    if (accept) accept(client);
    else socket.destroy();
  }

  private async configure(probe: Probe, client: Debugpy): Promise<Debugpy> {
    const { probeFolder, onEvent } = this.options;
    client.on("event", (event) => onEvent(probe, client, event));
    await client.request("initialize", {
      adapterID: "dask",
      pathFormat: "path",
      linesStartAt1: true,
      columnsStartAt1: true,
      supportsVariableType: true,
    });
    await client.request("attach", {
      justMyCode: false,
      showReturnValue: true,
      // Other threads are held by the probe, between events, or are tasks that may run on.
      stopAllThreadsOnSuspend: false,
      steppingResumesAllThreads: false,
      rules: [{ path: `${probeFolder.replaceAll("\\", "/")}/**`, include: false }],
      variablePresentation: { special: "hide", function: "hide", class: "group", protected: "inline" },
    });
    await client.request("setDebuggerProperty", { multiThreadsSingleNotification: false });
    for (const [path, breakpoints] of this.sources)
      await client.request("setBreakpoints", { source: { path }, breakpoints });
    await client.request("configurationDone");
    return client;
  }

  private async load(probe: Probe): Promise<Debugpy | undefined> {
    const { folder, onMissing } = this.options;
    this.port ??= once(this.server.listen(0, "127.0.0.1"), "listening").then(
      () => (this.server.address() as AddressInfo).port,
    );
    const token = randomBytes(24).toString("hex");
    // `debugpy.connect` returns only once it has been configured.
    const configured = new Promise<Debugpy>((resolve) => this.expected.set(token, resolve)).then((client) =>
      this.configure(probe, client),
    );
    configured.catch(() => undefined);
    try {
      if (await probe.call("load_debugpy", { port: await this.port, token, folder })) return await configured;
      onMissing();
      return undefined;
    } catch (error) {
      if (!(error instanceof ProbeGone)) onMissing((error as Error).message);
      return undefined;
    } finally {
      this.expected.delete(token);
    }
  }
}
