/** Tells the user of failures in work that no request is waiting for. */
import type { Editor } from "../debuggee.ts";

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export class Problems {
  private readonly told = new Set<string>();

  constructor(private readonly editor: Editor) {}

  /** Shows a notification and a line in the Debug Console. `what` says what failed, and what follows from it. */
  report(what: string, cause: unknown): void {
    const text = `${what}: ${messageOf(cause)}`;
    if (this.print(text)) this.editor.tell("dask/problem", { text });
  }

  /** Writes to the Debug Console, and tells whether it did. A failure can repeat for every task, so each text appears once. */
  print(text: string): boolean {
    if (this.told.has(text)) return false;
    this.told.add(text);
    this.editor.output(`${text}\n`);
    return true;
  }
}
