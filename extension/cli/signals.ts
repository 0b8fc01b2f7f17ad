/** Sees to it that a script gets each signal once, whether it was sent to us alone or to our whole process group. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants as files } from "node:fs";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { accessOf } from "../session/foreground.ts";
import { WINDOWS } from "../session/processes.ts";

/** The signals that ask a program to end. */
export const ENDING: NodeJS.Signals[] = WINDOWS
  ? ["SIGINT", "SIGBREAK", "SIGHUP"]
  : ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
/** Batch systems send most of these to ask for a checkpoint. Windows gives its own to the whole console. */
const RELAYED: NodeJS.Signals[] = WINDOWS
  ? []
  : [...ENDING, "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU", "SIGURG", "SIGWINCH"];

/** A batch system signals a job's processes one by one, and is given this long to reach the witness. */
const SPREAD_MS = 50;
/** What the witness saw longer ago, as after `pkill python`, was not sent to us too. */
const STALE_MS = 1000;

/**
 * Node is not told who sent a signal, or to whom. So this program stands in our process group, and writes the number
 * of each signal that reaches it. It answers each byte of input with a zero, after any signal that came before.
 */
const WITNESS = `
import os, signal, sys
for number in sys.argv[1:]:
    signal.signal(int(number), lambda number, _: os.write(1, bytes([number])))
os.write(1, b"\\0")
while os.read(0, 1):
    os.write(1, b"\\0")
`;

/**
 * Node resets an ignored SIGHUP before any of our code runs, so `nohup` can only be told by what else it does:
 * it takes the standard streams off the terminal, except for the input on macOS.
 */
export function mayBeUnderNohup(): boolean {
  return !WINDOWS && !isatty(1) && !isatty(2) && (process.platform === "darwin" || !isatty(0));
}

/** GNU's `nohup`, started from a terminal, leaves an input that cannot be read. Nothing else does. */
export function isSurelyUnderNohup(): boolean {
  return process.platform === "linux" && mayBeUnderNohup() && accessOf(0) === files.S_IWUSR;
}

export class SignalRelay {
  /** Who is sent the signals. */
  script: ChildProcess | undefined;
  private witness: ChildProcess | undefined;
  private readonly received = new Set<NodeJS.Signals>();
  /** When the witness last saw each signal, by its number. */
  private readonly witnessed = new Map<number, number>();
  private onAnswer = () => {};
  private asking = false;

  /** Without a witness, every signal is passed on. */
  async start(python: string): Promise<void> {
    if (RELAYED.length === 0) return;
    const numbers = RELAYED.map((signal) => String(constants.signals[signal]));
    const witness = spawn(python, ["-I", "-S", "-c", WITNESS, ...numbers], {
      stdio: ["pipe", "pipe", "ignore"],
    });
    await once(witness, "spawn");
    this.witness = witness;
    witness.stdin.on("error", () => undefined); // it has ended, which "close" tells
    witness.on("close", () => {
      this.witness = undefined;
      this.onAnswer();
    });
    witness.stdout.on("data", (bytes: Buffer) => {
      for (const number of bytes)
        if (number === 0) this.onAnswer();
        else this.witnessed.set(number, performance.now());
    });
    await this.answer();
    for (const signal of RELAYED) process.on(signal, () => this.take(signal));
  }

  /** The signals are still caught, so that none cuts the recording short. */
  stop(): void {
    this.witness?.kill("SIGKILL");
  }

  private answer(): Promise<void> {
    return new Promise((answered) => {
      this.onAnswer = answered;
      if (!this.witness) answered();
    });
  }

  private take(signal: NodeJS.Signals): void {
    this.received.add(signal);
    if (this.asking) return;
    this.asking = true;
    const stale = performance.now() - STALE_MS;
    for (const [number, time] of this.witnessed) if (time < stale) this.witnessed.delete(number);
    setTimeout(() => void this.passOn(), SPREAD_MS);
  }

  private async passOn(): Promise<void> {
    const asked = [...this.received];
    this.witness?.stdin?.write("?");
    await this.answer();
    await new Promise(setImmediate); // Node tells of signals after it has read its pipes
    for (const signal of asked) {
      this.received.delete(signal);
      if (!this.witnessed.delete(constants.signals[signal])) this.script?.kill(signal);
    }
    this.asking = false;
    for (const signal of this.received) this.take(signal);
  }
}
