/**
 * HTML for a notebook's output. It has no script and no style sheet, which a notebook that is not trusted would lose.
 * Text takes the page's own colour, and the few other colours can be read on light and on dark.
 */
import type { Text } from "../../protocol/text.ts";
import { forScreen } from "../../words/screen.ts";

/** Only `element` makes one, so any plain string is escaped. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Child = Html | string | false | null | undefined;

export const COLOURS = { red: "#e5484d", yellow: "#c98a00", green: "#2f9e5b", blue: "#3b8eea" };
export const FAINT = "rgba(128,128,128,0.14)";
export const DIM = "opacity:0.75";

/** MathJax looks for `$` and `\` in outputs, but never across elements. */
function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`).replace(/[$\\]/g, "<span>$&</span>");
}

export function element(tag: string, style: string, ...children: (Child | Child[])[]): Html {
  const inner = children.flat().map((child) => (child instanceof Html ? child.markup : escaped(child || "")));
  return new Html(`<${tag}${style && ` style="${style}"`}>${inner.join("")}</${tag}>`);
}

export function code(text: string): Html {
  return element("code", `color:inherit;background-color:${FAINT};padding:0 3px;font-size:95%`, text);
}

export function sentence(text: Text | string): Child[] {
  if (typeof text === "string") return [forScreen(text)];
  return text.map((span) => (typeof span === "string" ? forScreen(span) : code(forScreen(span.code))));
}
