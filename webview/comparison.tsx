/** The page of Compare Recordings…: what became slower, larger or more numerous, and what came and went. */
import { useEffect, useState } from "preact/hooks";
import type { ComparisonView } from "../extension/protocol/profile-views.ts";
import { formatDuration, formatNumber } from "../extension/words/format.ts";
import { forScreen, legible } from "../extension/words/screen.ts";
import { listen, post } from "./host.ts";
import { type Column, Listing, Meter } from "./listing.tsx";
import { Listed } from "./outcome.tsx";
import { Sentence, ShortSourceLink, SourceLink } from "./text.tsx";

type Change = ComparisonView["changes"][number];

function changeColumns({ seconds }: ComparisonView): Column<Change>[] {
  const measure = (name: string, index: number): Column<Change> => ({
    name,
    look: "numeric",
    cell: ({ cells }) => cells[index],
  });
  return [
    { name: "Prefix", look: "name", cell: ({ prefix }) => forScreen(prefix) },
    ...["Runs", "On threads", "Results"].map(measure),
    {
      name: "Change on threads",
      look: "metered minor",
      cell: ({ moreSeconds: more }) =>
        more !== 0 && (
          <Meter
            share={Math.abs(more) / seconds}
            tone={more > 0 ? "red" : "green"}
            text={`${more > 0 ? "+" : "−"}${formatDuration(Math.abs(more))}`}
          />
        ),
    },
    { name: "Line", look: "source", cell: ({ source }) => <ShortSourceLink source={source} /> },
  ];
}

function Turnover({ title, isNew, items }: ComparisonView["lists"][number]) {
  return (
    <section class="work" aria-label={title}>
      <h2>{title}</h2>
      <ul>
        {items.map(({ id, source, message }, index) => (
          <li key={index} class={isNew ? "finding warning" : "finding gone"}>
            <div class="row">
              <span class="check">{id}</span>
              {source && <SourceLink source={source} />}
            </div>
            <p>
              <Sentence text={message} />
            </p>
          </li>
        ))}
      </ul>
    </section>
  );
}

export function ComparisonPage() {
  const [comparison, setComparison] = useState<ComparisonView>();
  useEffect(() => {
    const stop = listen((message) => message.type === "comparison" && setComparison(message.comparison));
    post({ type: "ready" });
    return stop;
  }, []);
  if (!comparison) return <p class="empty">Opening…</p>;
  const { before, after, headlines, changes, changeCount, lists, unseen } = comparison;
  return (
    <main class="findings comparison">
      <h1>
        {legible(before)} → {legible(after)}
      </h1>
      <section class="outcome" aria-label="In all">
        <dl class="origins">
          {headlines.map(([label, text]) => (
            <Listed key={label} title={label} lines={[text]} />
          ))}
        </dl>
      </section>
      {changeCount === 0 && (
        <p class="muted">No prefix has changed much in its runs, its time or its results.</p>
      )}
      <Listing title="By prefix" columns={changeColumns(comparison)} rows={changes} total={changes.length} />
      {changeCount > changes.length && (
        <p class="muted">daskscope diff --json has all {formatNumber(changeCount)} changes.</p>
      )}
      {lists.map((list) => (
        <Turnover key={list.title} {...list} />
      ))}
      <dl class="origins">
        {unseen.map((each) => (
          <Listed key={each.title} {...each} />
        ))}
      </dl>
    </main>
  );
}
