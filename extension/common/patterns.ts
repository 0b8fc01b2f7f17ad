/** Patterns in which `*` stands for any text, and nothing else is special. In a glob, `?` is any one character. */

type Syntax = "stars" | "glob";

/**
 * A regular expression that Python and JavaScript read alike. Each part between two stars is matched by a
 * lookahead and a backreference, which cannot backtrack, so no pattern takes exponential time.
 */
export function patternSource(pattern: string, syntax: Syntax = "stars"): string {
  const translate = (char: string) => (char === "?" && syntax === "glob" ? "." : `\\${char}`);
  const [first = "", ...parts] = pattern
    .split(/\*+/)
    .map((part) => part.replace(/[\\^$.|?+()[\]{}]/g, translate));
  const last = parts.pop();
  const middle = parts.map((part, index) => `(?=(.*?${part}))\\${index + 1}(?:)`).join("");
  return last === undefined ? first : `${first}${middle}.*${last}`;
}

/** With no pattern, any text matches. */
export function matcherOf(pattern: string | undefined, syntax?: Syntax): (text: string) => boolean {
  const expression = new RegExp(`^${patternSource(pattern ?? "*", syntax)}$`, "s");
  return (text) => expression.test(text);
}

/** A regular expression that matches just this text. */
export const escapePattern = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");

/** Takes out paths, addresses, hashes and numbers, which differ from run to run. */
export function steady(text: string): string {
  return text
    .replace(/[^\s'"]*[/\\][^\s'"]*/g, "/")
    .replace(/\b(?:0x[0-9a-f]+|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{8,})\b/gi, "0")
    .replace(/\btmp\w{6,}/g, "tmp")
    .replace(/(?<![a-z\d])\d+(?:[.:]\d+)*/gi, "0");
}
