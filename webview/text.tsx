/** Users' text is only ever put into text nodes. */
import type { ComponentChildren } from "preact";
import type { Severity, Source } from "../extension/protocol/findings.ts";
import type { Chart } from "../extension/protocol/queries.ts";
import type { Text } from "../extension/protocol/text.ts";
import { formatSource } from "../extension/words/format.ts";
import { GLYPHS } from "./canvas.ts";
import { post } from "./host.ts";

export function Sentence({ text }: { text: string | Text }) {
  if (typeof text === "string") return <>{text}</>;
  return <>{text.map((span, index) => (typeof span === "string" ? span : <Code key={index} {...span} />))}</>;
}

function Code({ code }: { code: string }) {
  const shown = brief(code);
  return <code title={shown === code ? undefined : code}>{shown}</code>;
}

export function SourceLink({ source, text }: { source: Source; text?: ComponentChildren }) {
  return (
    <button
      type="button"
      class="link"
      title={`Open ${source.file}`}
      onClick={() => post({ type: "open-source", source: { file: source.file, line: source.line } })}
    >
      {text ?? formatSource(source)}
    </button>
  );
}

/** Shortens the hash in a key. A whole one crowds out the index that tells two keys apart. */
export function brief(key: string): string {
  return key.replace(/(?<=-[0-9a-f]{6})[0-9a-f]{26}(?='|$)/g, "…");
}

const SWATCHES: Record<string, string> = {
  ...GLYPHS,
  bar: "M-6-4h12v8h-12z",
  strip: "M-6-2h12v4h-12z",
  tick: "M-.5-3h1v6h-1z",
  hatched: "M-6 3h12v3h-12zM-6 3l8-8h2l-8 8zM0 3l6-6v2l-4 4z",
  arrow: "M-6-.7h7v-3l5 3.7-5 3.7v-3h-7z",
  dashed: "M-6-.7h2v1.4h-2zM-2.5-.7h2v1.4h-2zM1-3.7l5 3.7-5 3.7z",
};

export function Swatch({ shape, tone }: Pick<Chart["legend"][number], "shape" | "tone">) {
  return (
    <svg class="swatch" viewBox="-6 -6 12 12" aria-hidden="true">
      <path d={SWATCHES[shape]} fill={`var(--${tone})`} />
    </svg>
  );
}

export const SEVERITY_LOOKS = {
  error: { shape: "cross", tone: "red" },
  warning: { shape: "diamond", tone: "yellow" },
  info: { shape: "square", tone: "blue" },
} as const satisfies Record<Severity, object>;
