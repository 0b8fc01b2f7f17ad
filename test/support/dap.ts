import { spawn } from "node:child_process";
import { once } from "node:events";
import { StreamMessageReader, StreamMessageWriter } from "vscode-jsonrpc/node";
import { CLI } from "./cli.ts";

/** An editor's end of `daskscope dap`. */
export class Dap {
  output = "";
  events = [];
  seq = 0;
  waiting = new Map();
  listeners = new Set<() => void>();

  /** `prefix` is a command that runs the adapter. */
  constructor(env = process.env, prefix = []) {
    const [program, ...args] = [...prefix, process.execPath, CLI, "dap"];
    this.process = spawn(program, args, { stdio: ["pipe", "pipe", "inherit"], env });
    this.writer = new StreamMessageWriter(this.process.stdin);
    new StreamMessageReader(this.process.stdout).listen((message) => {
      if (message.type === "response") this.waiting.get(message.request_seq)(message);
      else if (message.type === "request") void this.serve(message);
      else if (message.event === "output") this.output += message.body.output;
      else this.events.push(message);
      for (const listener of this.listeners) listener();
    });
  }

  async request(command, args = {}) {
    const seq = ++this.seq;
    const answered = new Promise((resolve) => this.waiting.set(seq, resolve));
    await this.writer.write({ seq, type: "request", command, arguments: args });
    const response = await answered;
    if (!response.success) throw new Error(response.message);
    return response.body;
  }

  /** Answers a request of the adapter's, with the test's method of that name. */
  async serve({ seq, command, arguments: args }) {
    const body = await this[command](args);
    await this.writer.write({
      seq: ++this.seq,
      type: "response",
      request_seq: seq,
      command,
      success: true,
      body,
    });
  }

  until(condition) {
    return new Promise((resolve, reject) => {
      const look = () => {
        const found = condition();
        if (found) resolve(found);
        else if (this.events.some(({ event }) => event === "terminated"))
          reject(new Error(`The session ended.\n${this.output}`));
        else return;
        this.listeners.delete(look);
      };
      this.listeners.add(look);
      look();
    });
  }

  /** Takes the first event of this name, waiting for it if need be. */
  async event(name) {
    const found = await this.until(() => this.events.find(({ event }) => event === name));
    if (name !== "terminated") this.events.splice(this.events.indexOf(found), 1);
    return found.body;
  }

  printed(text) {
    return this.until(() => this.output.match(text));
  }

  async start(config, { filters = undefined, states = [], lines = {} } = {}) {
    await this.request("initialize", {
      adapterID: "dask",
      supportsProgressReporting: true,
      supportsRunInTerminalRequest: true,
    });
    const launched = this.request(config.request ?? "launch", config);
    await Promise.race([this.event("initialized"), launched]);
    if (filters) await this.request("setExceptionBreakpoints", { filters: [], filterOptions: filters });
    await this.request("setFunctionBreakpoints", { breakpoints: states });
    for (const [path, breakpoints] of Object.entries(lines))
      await this.request("setBreakpoints", { source: { path }, breakpoints });
    await this.request("configurationDone");
    await launched;
  }

  /** The next stop, with its stack. */
  async stop() {
    const stopped = await this.event("stopped");
    const { stackFrames } = await this.request("stackTrace", { threadId: stopped.threadId });
    return { ...stopped, description: stopped.text, frames: stackFrames, top: stackFrames[0] };
  }

  /** Variables by name, from a scope down through `path`. */
  async variables(frame, scope, ...path) {
    const { scopes } = await this.request("scopes", { frameId: frame.id });
    let children = scopes;
    for (const name of [scope, ...path]) {
      const { variablesReference } = children.find((child) => child.name === name);
      children = (await this.request("variables", { variablesReference })).variables;
    }
    return Object.fromEntries(children.map(({ name, value }) => [name, value]));
  }

  /** Continues or steps, and gives the stop that follows. */
  async onTo({ threadId }, motion = "continue", args = {}) {
    await this.request(motion, { threadId, ...args });
    return this.stop();
  }

  /** Sets a variable of a frame's first scope. */
  async setLocal(frame, name, value) {
    const [{ variablesReference }] = (await this.request("scopes", { frameId: frame.id })).scopes;
    await this.request("variables", { variablesReference });
    return (await this.request("setVariable", { variablesReference, name, value })).value;
  }

  async evaluate(frame, expression) {
    return (await this.request("evaluate", { frameId: frame.id, expression, context: "repl" })).result;
  }

  async threadNames() {
    return (await this.request("threads")).threads.map(({ name }) => name);
  }

  async close() {
    if (this.process.exitCode !== null || this.process.signalCode !== null) return;
    this.process.stdin.end();
    await once(this.process, "exit");
  }
}
