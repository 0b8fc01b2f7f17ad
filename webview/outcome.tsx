/** What became of the work, what was running when it stopped, and what could not be seen. */
import type { Text } from "../extension/protocol/text.ts";
import type { Verdict } from "../extension/protocol/verdict.ts";
import { formatNumber, formatTime } from "../extension/words/format.ts";
import { useQuery } from "./host.ts";
import { Sentence } from "./text.tsx";

/** Drawn inside a ring: a tick, a cross, an exclamation mark and a clock's hands. */
const GLYPHS: Record<Verdict["tone"], string> = {
  good: "M5 8.2l2 2 4-4.4",
  bad: "M5.5 5.5l5 5m0-5l-5 5",
  doubtful: "M8 4.5v4m0 2.7v.1",
  neutral: "M8 4.5v3.7l2.5 1.5",
};

export function Listed({ title, lines }: { title: string; lines: (string | Text)[] }) {
  return (
    <>
      {lines.length > 0 && <dt>{title}</dt>}
      {lines.map((line, index) => (
        <dd key={index}>
          <Sentence text={line} />
        </dd>
      ))}
    </>
  );
}

export function Outcome({ verdict }: { verdict: Verdict }) {
  const { state, tone, headline, ended, unseen } = verdict;
  const { at = 0, lines = [] } = useQuery("running", {}) ?? {};
  // While tasks come and go, a list of them would keep moving the findings below it.
  const running = state === "running" ? [] : lines;
  const fates = Object.entries(ended).flatMap(([fate, tasks]) =>
    tasks > 0 ? `${formatNumber(tasks)} ${fate}` : [],
  );
  // The other headlines give these counts themselves.
  const counts = tone === "bad" && fates.length > 0 ? [fates.join(", ")] : [];
  return (
    <section class={`outcome ${tone}`} aria-label="Outcome">
      <h2 class="headline">
        <svg class="mark" viewBox="0 0 16 16" aria-hidden="true">
          <circle cx="8" cy="8" r="7" />
          <path d={GLYPHS[tone]} />
        </svg>
        <span>
          <Sentence text={headline} />
        </span>
      </h2>
      {counts.length + running.length + unseen.length > 0 && (
        <dl class="origins">
          <Listed title="Tasks" lines={counts} />
          <Listed title={`Running at ${formatTime(at)}`} lines={running} />
          <Listed title="Not seen" lines={unseen} />
        </dl>
      )}
    </section>
  );
}
