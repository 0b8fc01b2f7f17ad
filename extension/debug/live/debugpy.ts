/** A DAP connection to the debugpy of one process. */
import { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import type { DebugProtocol } from "@vscode/debugprotocol";
import { SocketMessageReader, SocketMessageWriter } from "vscode-jsonrpc/node";

export class DebugpyGone extends Error {
  constructor() {
    super("The connection to debugpy has closed.");
  }
}

export class Debugpy extends EventEmitter<{ event: [DebugProtocol.Event]; close: [] }> {
  private sent = 0;
  private readonly writer: SocketMessageWriter;
  private readonly waiting = new Map<number, (response?: DebugProtocol.Response) => void>();

  /** Any error of the socket closes it, which rejects every request and emits `close`. */
  constructor(private readonly socket: Socket) {
    super();
    this.writer = new SocketMessageWriter(socket);
    const reader = new SocketMessageReader(socket);
    reader.onError(() => this.close());
    reader.listen((received) => {
      const message = received as unknown as DebugProtocol.Response | DebugProtocol.Event | null;
      if (typeof message !== "object" || message === null) this.close();
      else if ("request_seq" in message) this.waiting.get(message.request_seq)?.(message);
      else if (message.type === "event") this.emit("event", message);
    });
    socket.on("close", () => {
      reader.dispose();
      for (const settle of this.waiting.values()) settle();
      this.emit("close");
    });
  }

  get closed(): boolean {
    return this.socket.destroyed;
  }

  request<R extends DebugProtocol.Response>(command: string, args: object = {}): Promise<R["body"]> {
    if (this.closed) return Promise.reject(new DebugpyGone());
    const seq = ++this.sent;
    return new Promise((resolve, reject) => {
      this.waiting.set(seq, (response) => {
        this.waiting.delete(seq);
        if (!response) reject(new DebugpyGone());
        else if (response.success) resolve(response.body);
        else reject(new Error(response.message ?? response.body?.result ?? `debugpy refused ${command}.`));
      });
      this.writer
        .write({ seq, type: "request", command, arguments: args } as never)
        .catch(() => this.close());
    });
  }

  close(): void {
    this.socket.destroy();
  }
}
