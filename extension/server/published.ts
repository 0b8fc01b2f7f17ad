/** Decides when the editor is sent a file's problems again. It redraws its tabs, badges and Problems each time. */
import type { Diagnostic } from "vscode-languageserver";
import { steady } from "../common/patterns.ts";

/** A live finding counts its seconds, which is worth a redraw only this often. */
const COUNTING_MS = 5000;

export class Published {
  private readonly sent = new Map<string, { whole: string; gist: string; at: number }>();

  get files(): string[] {
    return [...this.sent.keys()];
  }

  /** Tells whether to send them, and if so takes them as sent. While `live`, the caller will soon ask again. */
  isNews(file: string, problems: Diagnostic[], live: boolean, now = performance.now()): boolean {
    const whole = JSON.stringify(problems);
    const gist = JSON.stringify(problems, (name, value) => (name === "message" ? steady(value) : value));
    const last = this.sent.get(file) ?? { whole: "[]", gist: "[]", at: now };
    if (whole === last.whole || (live && gist === last.gist && now - last.at < COUNTING_MS)) return false;
    this.sent.set(file, { whole, gist, at: now });
    return true;
  }
}
