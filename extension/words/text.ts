/** Sentences that know which of their parts are code, so that no front end has to look for backticks. */
import { fitKey } from "../protocol/keys.ts";
import type { Span, Text } from "../protocol/text.ts";
import { listParts } from "./format.ts";

/** What can go into a sentence. `false` and `undefined` are left out, so a clause can be conditional. */
export type Part = Text | string | number | false | undefined;

const CODE_LIMIT = 90;

export function concat(...parts: Part[]): Text {
  const spans: Span[] = [];
  for (const part of parts) {
    if (part === false || part === undefined) continue;
    for (const span of typeof part === "object" ? part : [String(part)]) {
      const last = spans.at(-1);
      if (typeof span === "string" && typeof last === "string") spans[spans.length - 1] = last + span;
      else if (span !== "") spans.push(span);
    }
  }
  return spans;
}

/** A template tag: text`${quote(key)} raised.` */
export function text(literals: TemplateStringsArray, ...parts: Part[]): Text {
  return concat(...literals.flatMap((literal, index) => [literal, parts[index]]));
}

/** A key, a name or a command, set as code. A key that is too long loses its hash before its index. */
export function quote(value: string): Text {
  return [{ code: value.length > CODE_LIMIT ? fitKey(value, CODE_LIMIT) : value }];
}

/** Joins the parts that are not empty. */
export function join(parts: Part[], separator: string): Text {
  const present = parts.map((part) => concat(part)).filter((part) => part.length > 0);
  return concat(...present.flatMap((part, index) => [index > 0 && separator, part]));
}

export function sentences(...parts: Part[]): Text {
  return join(parts, " ");
}

/** As `formatList`, for items that may be code. */
export function textList(items: (Text | string)[], shown = 3, total = items.length): Text {
  const parts = listParts(items, shown, total);
  return join([join(parts.slice(0, -1), ", "), parts.at(-1)], " and ");
}

/** For a terminal or JSON, with code between backticks. */
export function plain(value: Text): string {
  return value.map((span) => (typeof span === "string" ? span : `\`${span.code}\``)).join("");
}
