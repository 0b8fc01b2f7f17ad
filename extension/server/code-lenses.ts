/** Decides when to tell the editor that its code lenses are out of date. */
import type { CodeLens } from "vscode-languageserver";

/** VS Code drops a pending request when its editor loses focus, and makes none for a file that is out of view. */
const REMINDERS = 3;

export class LensReminders {
  private readonly files = new Map<string, { lenses: string; left: number }>();

  constructor(private readonly lensesIn: (file: string) => CodeLens[]) {}

  /** Answers the editor's request. */
  take(file: string): CodeLens[] {
    const lenses = this.lensesIn(file);
    this.files.set(file, { lenses: JSON.stringify(lenses), left: 0 });
    return lenses;
  }

  /** Whether to remind the editor now. A change is announced until the editor takes it, or `REMINDERS` times. */
  due(annotated: Iterable<string>): boolean {
    let due = false;
    for (const file of new Set([...this.files.keys(), ...annotated])) {
      const lenses = JSON.stringify(this.lensesIn(file));
      const before = this.files.get(file) ?? { lenses: "[]", left: 0 };
      const left = lenses === before.lenses ? before.left : REMINDERS;
      if (left === 0) continue;
      this.files.set(file, { lenses, left: left - 1 });
      due = true;
    }
    return due;
  }
}
