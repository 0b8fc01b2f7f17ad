/** The requests that the editor can cancel. One that lasts is shown as progress, which has the Cancel button. */
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";

const PROGRESS_AFTER_MS = 1000;

const TITLES: Record<string, string> = {
  evaluate: "Evaluating",
  setVariable: "Setting a value",
  setExpression: "Setting a value",
  "dask/fetchTask": "Fetching the task and its inputs",
};

export class Cancellation {
  editorShowsProgress = false;
  private readonly running = new Map<number, { command: string; controller: AbortController }>();

  constructor(private readonly announce: (event: string, body: object) => void) {}

  /** A cancelled request is answered at once, even if its work takes longer to end. */
  async run({ seq, command }: Dap.Request, work: (cancelled: AbortSignal) => unknown): Promise<unknown> {
    const controller = new AbortController();
    if (!Object.hasOwn(TITLES, command)) return work(controller.signal);
    const progressId = String(seq);
    let shown = false;
    const timer = setTimeout(() => {
      shown = this.editorShowsProgress;
      if (shown)
        this.announce("progressStart", {
          progressId,
          title: TITLES[command],
          requestId: seq,
          cancellable: true,
        });
    }, PROGRESS_AFTER_MS);
    this.running.set(seq, { command, controller });
    try {
      return await new Promise((resolve, reject) => {
        // DAP prescribes this very word.
        controller.signal.addEventListener("abort", () => reject(new Error("cancelled")));
        Promise.resolve(work(controller.signal)).then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      this.running.delete(seq);
      if (shown) this.announce("progressEnd", { progressId });
    }
  }

  cancel({ requestId, progressId }: Dap.CancelArguments): void {
    this.running.get(requestId ?? Number(progressId))?.controller.abort();
  }

  /** Cancels what was asked of a frame, since the thread is about to move. */
  cancelEvaluations(): void {
    for (const { command, controller } of this.running.values())
      if (!command.startsWith("dask/")) controller.abort();
  }
}
