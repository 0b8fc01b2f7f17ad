/** Writes to a terminal or a pipe. Users' text never reaches either as control codes. */
import pico from "picocolors";
import type { Span } from "../protocol/text.ts";

type Style = "bold" | "dim" | "red" | "yellow" | "green" | "blue" | "cyan";
type Piece = Span | { style: Style; line: Line } | { json: string };
export type Line = string | readonly Piece[];

const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const UNSAFE_BUT_NEWLINE = new RegExp(`(?!\\n)${UNSAFE.source}`, "gu");
const ERASE_LINE = "\r\x1b[2K";
const DEFAULT_COLUMNS = 80;

export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

export function escapeControlCharacters(text: string): string {
  return text.replace(UNSAFE, (char) => (char === "\n" ? "\\n" : unicodeEscape(char)));
}

export function styled(style: Style, line: Line): Piece {
  return { style, line };
}

/** Joins lines into one. */
export function joined(...parts: Line[]): Line {
  return parts.flat();
}

/** With or without colour, the characters are the same. */
export function render(line: Line, colour = false): string {
  if (typeof line === "string") return escapeControlCharacters(line);
  const colours = pico.createColors(colour);
  const pieces = line.map((piece) => {
    if (typeof piece === "string") return render(piece);
    // JSON escapes only some of the characters that a terminal acts on. Its own line breaks stay.
    if ("json" in piece) return piece.json.replace(UNSAFE_BUT_NEWLINE, unicodeEscape);
    return "code" in piece
      ? colours.cyan(render(`\`${piece.code}\``))
      : colours[piece.style](render(piece.line, colour));
  });
  return pieces.join("");
}

export function jsonLines(value: unknown): Line[] {
  return [[{ json: JSON.stringify(value, null, 2) }]];
}

/** Standard output or standard error. It has colour and a line of progress only if it is a terminal. */
class Output {
  private progress = "";

  constructor(private readonly name: "stdout" | "stderr") {}

  get rich(): boolean {
    return Boolean(process[this.name].isTTY) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  }

  print(lines: Line[]): void {
    const { rich } = this;
    this.write(lines.map((line) => `${render(line, rich)}\n`).join(""));
  }

  /** Passes on what another program printed, above the line of progress. */
  write(text: string): void {
    const erase = this.progress && ERASE_LINE;
    if (!text.endsWith("\n")) this.progress = "";
    process[this.name].write(erase + text + this.progress);
  }

  /** Writes much text, no faster than it is read. It stops at an error, which the stream itself reports. */
  async stream(chunks: Iterable<string>): Promise<void> {
    for (const chunk of chunks)
      if (await new Promise((written) => process[this.name].write(chunk, written))) return;
  }

  /** Replaces the line of progress. An empty text takes it away. */
  showProgress(text: string): void {
    if (!this.rich) return;
    // A line that wrapped could not be erased.
    const progress = render(text).slice(0, (process[this.name].columns || DEFAULT_COLUMNS) - 1);
    if (progress !== this.progress) process[this.name].write(ERASE_LINE + progress);
    this.progress = progress;
  }
}

export const [stdout, stderr] = [new Output("stdout"), new Output("stderr")];

/** A remark of daskscope's own, among the script's output. */
export function say(line: Line): void {
  stderr.print([joined([styled("dim", "daskscope:")], " ", line)]);
}
