/** What `run` does while a script has been asked to end, and has not. The script itself decides whether it will. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { WINDOWS } from "../session/processes.ts";
import type { Run } from "../session/run.ts";
import { outcomeLines, reportOf } from "./report.ts";
import { say, stderr } from "./terminal.ts";

/** A script that takes longer to end may never do so, and the outcome does not wait for it. */
const ENDING_MS = 2000;
/** After this long it is taken to have handled the signal, and the checks look at its cluster again. */
const CARRYING_ON_MS = 15_000;
/** It also has if it submits tasks this long after the signal. */
const SUBMITS_SECONDS = 1;
const TICK_MS = 50;

export class Interruption {
  /** When the script was last asked to end. */
  private askedAt: number | undefined;
  private outcome: NodeJS.Timeout | undefined;
  private patience: NodeJS.Timeout | undefined;
  private readonly ticker: NodeJS.Timeout;
  /** The times of the last two ticks. Between them, Node looked for signals. */
  private ticks: [number, number];
  private ended = false;

  constructor(
    private readonly run: Run,
    private readonly analysis: Analysis,
  ) {
    const { collector } = run;
    this.ticks = [collector.now(), collector.now()];
    this.ticker = setInterval(() => {
      this.ticks = [this.ticks[1], collector.now()];
    }, TICK_MS);
    collector.on("event", ({ type, time }) => {
      if (type === "submit" && this.askedAt !== undefined && time > this.askedAt + SUBMITS_SECONDS)
        this.carryOn();
    });
  }

  begin(signal: NodeJS.Signals): void {
    if (this.ended) return;
    const { collector } = this.run;
    // Ctrl+C reaches the workers when it reaches us, and they may act on it first. So this is its earliest time.
    collector.record({ type: "stopping", time: this.ticks[0], node: 0 });
    this.askedAt = collector.now();
    this.outcome ??= setTimeout(() => this.sayOutcome(signal), ENDING_MS);
    clearTimeout(this.patience);
    this.patience = setTimeout(() => this.carryOn(), CARRYING_ON_MS);
  }

  /** The script has ended. */
  end(): void {
    this.ended = true;
    clearInterval(this.ticker);
    this.forget();
  }

  private forget(): void {
    clearTimeout(this.outcome);
    clearTimeout(this.patience);
    this.askedAt = this.outcome = undefined;
  }

  private carryOn(): void {
    this.forget();
    this.run.record({ type: "carrying-on" });
  }

  private sayOutcome(signal: NodeJS.Signals): void {
    this.outcome = undefined;
    if (this.analysis.model.roster.nodes.length === 0) return;
    stderr.print(["", ...outcomeLines(reportOf(this.analysis, { live: true }))]);
    const harder = signal === "SIGINT" ? ` To kill it, press ${WINDOWS ? "Ctrl+Break" : "Ctrl+\\"}.` : "";
    say(`${this.run.options.title} has not ended yet.${harder}`);
  }
}
