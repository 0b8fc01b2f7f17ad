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
