/** Stands in for the debugpy of one process: it connects to the adapter and answers DAP requests. */
import { connect } from "node:net";
import { SocketMessageReader, SocketMessageWriter } from "vscode-jsonrpc/node";

export class FakeDebugpy {
  /** Where each suspended thread is, by its id. */
  readonly suspended = new Map();
  /** The lines of the breakpoints in each file. */
  readonly lines = new Map();
  private threads = 0;
  private sent = 0;

  /** What a working debugpy does. A test replaces one. What it throws is debugpy's refusal. */
  readonly requests = {
    pydevdAuthorize: () => ({ clientAccessToken: this.token }),
    initialize() {},
    attach() {},
    setDebuggerProperty() {},
    configurationDone: () => this.onConfigured(),
    setBreakpoints: ({ source, breakpoints }) => {
      this.lines.set(
        source.path,
        breakpoints.map(({ line }) => line),
      );
      return { breakpoints: breakpoints.map(({ line }) => ({ line, verified: true })) };
    },
    stackTrace: ({ threadId }) => ({
      stackFrames: [{ id: threadId, name: "live", line: 1, source: { path: "job.py" } }],
    }),
    // The adapter's only expression asks where the thread is.
    evaluate: ({ frameId }) => ({
      result: `'${Buffer.from(JSON.stringify(this.suspended.get(frameId))).toString("hex")}'`,
    }),
    continue: ({ threadId }) => void this.suspended.delete(threadId),
    next: ({ threadId }) =>
      this.send({ type: "event", event: "stopped", body: { threadId, reason: "step" } }),
  };

  /** Like `debugpy.connect`, it settles only when the adapter has finished configuring it. */
  connect(port, token) {
    this.token = token;
    this.socket = connect(port, "127.0.0.1").setNoDelay();
    this.socket.on("error", () => this.disconnect());
    this.writer = new SocketMessageWriter(this.socket);
    new SocketMessageReader(this.socket).listen((request) => void this.answer(request));
    return new Promise((resolve) => {
      this.onConfigured = resolve;
    });
  }

  suspend({ stop = 0, node = 1, key = "", ident = undefined, reason = "breakpoint" }) {
    const threadId = ++this.threads;
    this.suspended.set(threadId, { stop, node, key, ident });
    this.send({ type: "event", event: "stopped", body: { threadId, reason } });
  }

  disconnect() {
    this.socket?.destroy();
  }

  private async answer({ seq, command, arguments: args }) {
    const response = { type: "response", request_seq: seq, command };
    try {
      this.send({ ...response, success: true, body: await this.requests[command](args) });
    } catch (error) {
      this.send({ ...response, success: false, message: error.message });
    }
  }

  private send(message) {
    this.writer.write({ seq: ++this.sent, ...message }).catch(() => this.disconnect());
  }
}
