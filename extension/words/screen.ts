/** Users' text as the editor shows it. */
import { shortKey } from "../protocol/keys.ts";
import type { Text } from "../protocol/text.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour codes begin with one
const COLOUR_CODE = /\x1b\[[\d;]*m/g;
const INVISIBLE = /(?![\n\t])[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Without a terminal's colour codes, and with any other control character spelled out as Python would. */
export function legible(text: string): string {
  return text
    .replace(COLOUR_CODE, "")
    .replaceAll("\r\n", "\n")
    .replace(INVISIBLE, (char) => {
      const code = char.charCodeAt(0).toString(16);
      return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
    });
}

/** Legible, and with short keys. A sentence loses its marks for code, for a label that cannot set any. */
export function forScreen(text: string | Text): string {
  if (typeof text === "string") return legible(shortKey(text));
  return text.map((span) => forScreen(typeof span === "string" ? span : span.code)).join("");
}
