/** Stands in for the probe of one process, on a run's real link, so that a test can make it fail in any way. */
import { connect } from "node:net";
import { NAMED } from "../../extension/recording/format/rows.ts";
import { CONTROL, Deframer, frame, unframe } from "../../extension/recording/probes/wire.ts";
import { FakeDebugpy } from "./fake-debugpy.ts";

/** For a handler that does not answer. */
export const never = () => new Promise(() => {});

let pids = 1000;

export class FakeProbe {
  readonly pid = ++pids;
  readonly debugpy = new FakeDebugpy();
  /** The last that it was sent. */
  configuration = undefined;
  /** The stops whose threads were told to go on, without debugpy. */
  readonly resumed = [];
  /** The numbers of its schedulers and workers. */
  readonly nodes = [];
  private batches = 0;
  private stops = 0;

  /** What a working probe does. A test replaces one. What it throws is the probe's error. */
  readonly commands = {
    ping() {},
    configure: (configuration) => {
      this.configuration = configuration;
    },
    audit: () => {
      for (const node of this.nodes) this.emit(node, "audited", { tasks: 0 });
    },
    user_threads: () => [],
    catch_thread: () => false,
    evaluation: () => "none",
    load_debugpy: ({ port, token }) => this.debugpy.connect(port, token).then(() => true),
    resume: ({ stop, debug }) => void (debug ? this.debugpy.suspend({ stop }) : this.resumed.push(stop)),
  };

  constructor({ port, collector }) {
    this.socket = connect(port, "127.0.0.1").setNoDelay();
    this.socket.on("error", () => this.kill());
    this.socket.write(frame(["hello", { token: collector.token, process: `p${this.pid}`, pid: this.pid }]));
    const frames = new Deframer(2 ** 20);
    this.socket.on("data", (chunk) => {
      for (const message of [...frames.push(chunk)].map(unframe)) if (message.op) void this.carryOut(message);
    });
  }

  /** Starts a scheduler or a worker, and gives its number. */
  addNode(role, name = undefined, status = "running") {
    const node = this.nodes.push(this.nodes.length + 1);
    const worker = name === undefined ? {} : { name, address: `tcp://${name}:1` };
    this.emit(node, "node", { role, pid: this.pid, python: "3.12", distributed: "2025.1.0", ...worker });
    this.emit(node, "status", { status });
    return node;
  }

  emit(node, type, fields) {
    const row = [NAMED, Date.now() / 1000, node, type, fields];
    this.send(row);
    return row;
  }

  /** Emits an event and stops a thread at it. Gives the stop's number. */
  stopAt(node, type, fields) {
    const row = this.emit(node, type, fields);
    const captured = { file: "job.py", line: 1, name: "captured", user: true, firstLine: 1, source: [] };
    this.tell("stop", { stop: ++this.stops, row, frames: [{ ...captured, locals: [["x", "1"]] }] });
    return this.stops;
  }

  kill() {
    this.socket.destroy();
    this.debugpy.disconnect();
  }

  private async carryOut({ op, args, id }) {
    const reply = { id, result: null, error: null };
    try {
      reply.result = (await this.commands[op](args)) ?? null;
    } catch (error) {
      reply.error = error.message;
    }
    if (id !== undefined) this.tell("reply", reply);
  }

  tell(type, fields) {
    this.send([CONTROL, Date.now() / 1000, 0, type, fields]);
  }

  private send(row) {
    if (!this.socket.destroyed) this.socket.write(frame(["batch", ++this.batches, [row]]));
  }
}
