/** Runs a script in a terminal of the editor's. `tools/terminal.py` starts it there, and ends it when its connection closes. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { LaunchError } from "./python.ts";
import type { Run } from "./run.ts";
import { sameSecret } from "./secret.ts";

/** A shell's profile can be slow. */
const START_SECONDS = 120;
/** What a shell gives for a command whose terminal was closed. */
const HUNG_UP = 129;

export interface Script {
  ended: Promise<number>;
  /** Once it has ended, gives its terminal back before the run ends. What it left running then stays. */
  release?(): void;
}

export class TerminalScripts {
  private readonly sockets = new Set<Socket>();
  private readonly closing = new AbortController();

  constructor(private readonly run: Run) {}

  /** `open` has the editor run a command. `env` is added to the terminal's own environment, and null removes a variable. */
  async start(
    args: string[],
    env: Record<string, string | null>,
    open: (command: string[]) => Promise<unknown>,
  ): Promise<Script> {
    const { python, probeFolder, cwd } = this.run.options;
    const token = randomBytes(24).toString("hex");
    const server = createServer();
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { port } = server.address() as AddressInfo;
    let timer: NodeJS.Timeout | undefined;
    try {
      // In a file, the tokens stay out of the shell's history and the list of processes.
      const file = join(this.run.scratch, `terminal-${port}.json`);
      const order = { port, token, command: [python.executable, ...args], cwd, env };
      writeFileSync(file, JSON.stringify(order), { mode: 0o600 });
      return await new Promise((resolve, reject) => {
        const fail = (text: string) => reject(new LaunchError(text));
        timer = setTimeout(fail, START_SECONDS * 1000, "The script did not start. Its terminal may say why.");
        this.closing.signal.addEventListener("abort", () =>
          fail("The run was stopped before the script began."),
        );
        server.on("connection", (socket) => this.accept(socket, token, resolve));
        const helper = join(probeFolder, "daskscope_probe", "tools", "terminal.py");
        open([python.executable, "-I", helper, file]).catch(reject);
      });
    } finally {
      clearTimeout(timer);
      server.close();
    }
  }

  /** Ends the scripts, and whatever they have left running. */
  end(): void {
    this.closing.abort();
    for (const socket of this.sockets) socket.destroy();
  }

  /** The first line is the token, and the second the exit code. */
  private accept(socket: Socket, token: string, started: (script: Script) => void): void {
    this.sockets.add(socket);
    const lines = createInterface({ input: socket }).on("error", () => socket.destroy());
    lines.once("line", (given) => {
      if (!sameSecret(given, token)) return void socket.destroy();
      const ended = new Promise<number>((resolve) => {
        lines.once("line", (code) => resolve(Number(code)));
        socket.on("close", () => resolve(HUNG_UP));
      });
      started({ ended, release: () => void socket.end("\n") });
    });
  }
}
