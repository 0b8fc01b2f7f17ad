/**
 * Keeps a session's first stop back until the editor has opened its debug view. If VS Code first draws
 * Variables after it has focused a frame, it leaves Locals collapsed.
 */
import { Event as DapEvent } from "@vscode/debugadapter";
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";

export class FirstStop {
  private expected = false;
  /** The stop and every event after it, so that their order stays. */
  private waiting: Dap.Event[] | undefined;

  constructor(private readonly send: (event: Dap.Event) => void) {}

  /** The editor will answer `dask/openView` with `dask/viewOpened`. */
  expect(): void {
    this.expected = true;
  }

  pass(event: Dap.Event): void {
    if (this.expected && event.event === "stopped") {
      this.expected = false;
      this.waiting = [];
      this.send(new DapEvent("dask/openView", {}));
    }
    if (this.waiting) this.waiting.push(event);
    else this.send(event);
  }

  release(): void {
    const events = this.waiting ?? [];
    this.waiting = undefined;
    for (const event of events) this.send(event);
  }
}
