/** The pane for whatever is selected. */
import { useRef } from "preact/hooks";
import type { Selection } from "../extension/protocol/findings.ts";
import type { Item } from "../extension/protocol/queries.ts";
import { forScreen, legible } from "../extension/words/screen.ts";
import { DebugHere } from "./debug-here.tsx";
import { isReport, post, useQuery } from "./host.ts";
import { closeDetail, useDetailFocus } from "./keyboard.ts";
import type { Inspector } from "./state.ts";
import { Sentence, SourceLink } from "./text.tsx";

function Line({ item, inspector }: { item: Item; inspector: Inspector }) {
  const { text, label, heading, failed, future, time, row, select, source, whole } = item;
  let content = whole && typeof text === "string" ? <code>{legible(text)}</code> : <Sentence text={text} />;
  if (source) content = <SourceLink source={source} text={content} />;
  else if (select)
    content = (
      <button
        type="button"
        class={typeof text === "string" && !failed ? "link" : "plain"}
        onClick={() => inspector.change({ selection: select })}
      >
        {content}
      </button>
    );
  return (
    <li
      class={[heading && "heading", failed && "failed", future && "future", time !== undefined && "timed"]
        .filter(Boolean)
        .join(" ")}
    >
      {time !== undefined && (
        <button
          type="button"
          class="plain time"
          title="Move the cursor here"
          onClick={() => inspector.goTo(time, {}, row)}
        >
          {time.toFixed(3)}
        </button>
      )}
      {label !== undefined && (
        <span class="label" title={legible(label)}>
          {legible(label)}
        </span>
      )}
      <span class="text">{content}</span>
    </li>
  );
}

function sectionClass(title: string): string {
  return title.startsWith("Why") ? "why" : /story$/i.test(title) ? "story" : "";
}

export function DetailPane({
  selection,
  inspector,
  running,
}: {
  selection: Selection;
  inspector: Inspector;
  running: boolean;
}) {
  const detail = useQuery("detail", { selection, cursor: inspector.state.cursor });
  const { kind, title, sections = [], breakpoints = [], worker } = detail ?? {};
  const pane = useRef<HTMLElement>(null);
  useDetailFocus(pane, selection, detail);
  return (
    <aside aria-label="Details" ref={pane} tabIndex={-1}>
      <div class="row">
        <span class="muted">{kind}</span>
        <h2 title={legible(title ?? "")}>{forScreen(title ?? "…")}</h2>
        <button
          type="button"
          class="plain close"
          aria-label="Close the details"
          title="Close (Escape)"
          onClick={() => closeDetail(inspector)}
        >
          ✕
        </button>
      </div>
      {sections.map(({ title: name, items }) => (
        <section key={name.replace(/^At .*/, "At")} class={sectionClass(name)} tabIndex={-1}>
          {name && <h3>{name}</h3>}
          <ul>
            {items.map((item, index) => (
              <Line key={index} item={item} inspector={inspector} />
            ))}
          </ul>
        </section>
      ))}
      <div class="row">
        {(isReport ? [] : breakpoints).map(({ label, text }) => (
          <button
            type="button"
            key={text}
            title={legible(text)}
            onClick={() => post({ type: "add-breakpoint", text })}
          >
            {label}
          </button>
        ))}
        <DebugHere selection={selection} />
        {worker && running && (
          <button type="button" onClick={() => post({ type: "restart-worker", worker })}>
            Restart
          </button>
        )}
      </div>
    </aside>
  );
}
