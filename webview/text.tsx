/** Users' text is only ever put into text nodes. */
import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { getOrAdd } from "../extension/common/maps.ts";
import type { Severity, Source } from "../extension/protocol/findings.ts";
import { splitIndex } from "../extension/protocol/keys.ts";
import type { Chart } from "../extension/protocol/queries.ts";
import type { Text } from "../extension/protocol/text.ts";
import { baseName, formatSource } from "../extension/words/format.ts";
import { forScreen, legible } from "../extension/words/screen.ts";
import { GLYPHS } from "./canvas.ts";
import { isReport, post, query } from "./host.ts";

export function Sentence({ text }: { text: string | Text }) {
  if (typeof text === "string") return <>{forScreen(text)}</>;
  return (
    <>
      {text.map((span, index) =>
        typeof span === "string" ? forScreen(span) : <Code key={index} {...span} />,
      )}
    </>
  );
}

function Code({ code }: { code: string }) {
  const shown = forScreen(code);
  return <code title={shown === code ? undefined : legible(code)}>{shown}</code>;
}

/** A short key on one line. If it does not fit, its name is cut and its index stays. */
export function KeyName({ name: key }: { name: string }) {
  const [name, index] = splitIndex(forScreen(key));
  return (
    <span class="key">
      <span>{name}</span>
      {index && <span class="index">{index}</span>}
    </span>
  );
}

/** Whether each file is on this machine. Many links lead to few files, so each is asked about once. */
const files = new Map<string, Promise<boolean | undefined>>();

export function useIsHere(file: string | undefined): boolean {
  const [found, setFound] = useState<string>();
  useEffect(() => {
    if (file === undefined || isReport) return;
    void getOrAdd(files, file, () => query("isHere", { file })).then((isHere) => {
      if (isHere) setFound(file);
      else files.delete(file); // it may be there by the next time
    });
  }, [file]);
  return file !== undefined && found === file;
}

/** Plain text, if the file is not on this machine. */
export function SourceLink({ source, text }: { source: Source; text?: ComponentChildren }) {
  const [file, shown] = [legible(source.file), text ?? legible(formatSource(source))];
  if (!useIsHere(source.file))
    return (
      <span
        title={isReport ? file : `${file} is not on this machine. A replay shows the lines that were stored.`}
      >
        {shown}
      </span>
    );
  return (
    <button
      type="button"
      class="link"
      title={`Open ${file}`}
      onClick={() => post({ type: "open-source", source: { file: source.file, line: source.line } })}
    >
      {shown}
    </button>
  );
}

/** For a narrow cell. If it does not fit, the file's name is cut and the line's number stays. */
export function ShortSourceLink({ source }: { source: Source | null }) {
  if (!source) return null;
  const text = (
    <span class="key">
      <span>{legible(baseName(source.file))}</span>
      <span class="index">:{source.line}</span>
    </span>
  );
  return <SourceLink source={source} text={text} />;
}

const SWATCHES: Record<string, string> = {
  ...GLYPHS,
  bar: "M-6-4h12v8h-12z",
  band: "M-6-2.5h12v5h-12z",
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
