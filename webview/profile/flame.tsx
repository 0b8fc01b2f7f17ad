/** The sampled stacks of the time in view, with callers above what they call. */
import { useRef } from "preact/hooks";
import { type Flame, THREAD_KINDS, type ThreadKind } from "../../extension/protocol/profile-views.ts";
import { baseName, formatDuration, formatSource } from "../../extension/words/format.ts";
import { percent } from "../../extension/words/profile.ts";
import { forScreen, legible } from "../../extension/words/screen.ts";
import { useSize } from "../canvas.ts";
import { post, useQuery } from "../host.ts";
import type { Inspector } from "../state.ts";
import { useIsHere } from "../text.tsx";

const ROW_HEIGHT = 20;
/** A narrower box has only its tooltip. */
const LABEL_PIXELS = 24;
const KIND_NAMES: Record<ThreadKind, string> = { tasks: "Tasks", script: "Script", dask: "Dask's own" };

type Box = Flame["boxes"][number];

function noteOf({ kind, source, code }: Box): string {
  if (!source || kind === "prefix") return "";
  if (kind === "user") return `line ${source.line}${code && `: ${code}`}`;
  return source.file.startsWith("<") ? "" : baseName(source.file);
}

function FlameBox({ box, whole, width }: { box: Box; whole: number; width: number }) {
  const { kind, source, code, depth, offset, seconds, tone } = box;
  const [name, share] = [forScreen(box.name), percent(seconds, whole)];
  const isHere = useIsHere(source?.file);
  const place = source && !source.file.startsWith("<") ? `, ${formatSource(source)}` : "";
  const title = legible(`${name}${place}: ${formatDuration(seconds)}, ${share}${code && `\n${code}`}`);
  const props = {
    class: `frame ${kind}`,
    title,
    style: {
      left: `${(100 * offset) / whole}%`,
      width: `${(100 * seconds) / whole}%`,
      top: `${depth * ROW_HEIGHT}px`,
      backgroundColor: tone && `var(--${tone})`,
    },
  };
  const label = (width * seconds) / whole >= LABEL_PIXELS && (
    <span>
      <b>{name}</b> {share} <span class="note">{legible(noteOf(box))}</span>
    </span>
  );
  if (!source || !isHere) return <div {...props}>{label}</div>;
  return (
    <button
      type="button"
      {...props}
      aria-label={label ? undefined : title}
      onClick={() => post({ type: "open-source", source })}
    >
      {label}
    </button>
  );
}

function emptyText({ filter, view }: Inspector["state"], threads: ThreadKind): string {
  const whose = { tasks: "a task", script: "the script", dask: "Dask's own threads" }[threads];
  const narrowed = [filter && "matches the filter", view && "is in view"].filter(Boolean).join(" and ");
  return `No stack of ${whose} was sampled${narrowed && ` that ${narrowed}`}. Work that is soon over can fall between two samples.`;
}

export function FlameGraph({ inspector }: { inspector: Inspector }) {
  const { state, view, change } = inspector;
  const { threads, unfolded } = state.flame;
  const graph = useRef<HTMLDivElement>(null);
  const { width } = useSize(graph);
  const question = { filter: state.filter, from: view[0], to: view[1], pixels: width, threads, unfolded };
  const flame = useQuery("flame", width > 0 ? question : undefined);
  const boxes = flame?.boxes ?? [];
  const whole = flame?.seconds[flame.threads] ?? 0;
  const rows = Math.max(0, ...boxes.map(({ depth }) => depth + 1));
  return (
    <section class="flame" aria-label="Flame graph">
      <div class="row">
        <h2>Sampled stacks{state.view && " in view"}</h2>
        {THREAD_KINDS.map((kind) => (
          <button
            type="button"
            key={kind}
            aria-pressed={kind === threads}
            onClick={() => change({ flame: { threads: kind, unfolded } })}
          >
            {KIND_NAMES[kind]} {flame && flame.seconds[kind] > 0 && formatDuration(flame.seconds[kind])}
          </button>
        ))}
        <button
          type="button"
          class="link"
          onClick={() => change({ flame: { threads, unfolded: !unfolded } })}
        >
          {unfolded ? "Fold Dask's frames" : "Show every frame"}
        </button>
      </div>
      <div class="frames" ref={graph} style={{ height: `${rows * ROW_HEIGHT}px` }}>
        {boxes.map((box, index) => (
          <FlameBox key={index} box={box} whole={whole} width={width} />
        ))}
      </div>
      {flame && whole === 0 && <p class="muted">{emptyText(state, flame.threads)}</p>}
    </section>
  );
}
