/** The pane for whatever is selected. */
import type { Selection } from "../extension/protocol/findings.ts";
import type { Item } from "../extension/protocol/queries.ts";
import { post, useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";
import { Sentence, SourceLink } from "./text.tsx";

function Line({ item, inspector }: { item: Item; inspector: Inspector }) {
  const { text, label, heading, failed, future, time, row, select, source } = item;
  let content = <Sentence text={text} />;
  if (source) content = <SourceLink source={source} text={content} />;
  else if (select)
    content = (
      <button
        type="button"
        class={typeof text === "string" ? "link" : "plain"}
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
        <span class="label" title={label}>
          {label}
        </span>
      )}
      <span class="text">{content}</span>
    </li>
  );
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
  return (
    <aside aria-label="Details">
      <div class="row">
        <span class="muted">{kind}</span>
        <h2>{title ?? "…"}</h2>
        <button
          type="button"
          class="plain close"
          aria-label="Close the details"
          onClick={() => inspector.change({ selection: null })}
        >
          ✕
        </button>
      </div>
      {sections.map(({ title: name, items }) => (
        <section key={name} class={name.startsWith("Why") ? "why" : ""}>
          {name && <h3>{name}</h3>}
          <ul>
            {items.map((item, index) => (
              <Line key={index} item={item} inspector={inspector} />
            ))}
          </ul>
        </section>
      ))}
      <div class="row">
        {breakpoints.map(({ label, text }) => (
          <button
            type="button"
            key={text}
            title={text}
            onClick={() => post({ type: "add-breakpoint", text })}
          >
            {label}
          </button>
        ))}
        {worker && running && (
          <button type="button" onClick={() => post({ type: "restart-worker", worker })}>
            Restart
          </button>
        )}
      </div>
    </aside>
  );
}
