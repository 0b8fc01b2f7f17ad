/** The filter: its box, the completions under it, and a note on the terms that the tab leaves aside. */
import { useState } from "preact/hooks";
import { formatList } from "../extension/words/format.ts";
import { forScreen } from "../extension/words/screen.ts";
import { useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";
import { KeyName } from "./text.tsx";

export const FILTER_ID = "filter";

export function FilterBox({ inspector }: { inspector: Inspector }) {
  const { tab, filter, cursor } = inspector.state;
  const [completing, setCompleting] = useState(false);
  const [active, setActive] = useState(-1);
  const help = useQuery("filter", { tab, filter, cursor: filter ? cursor : null, completing });
  const offers = (completing && help?.completions) || [];
  const set = (text: string, goesOn: boolean) => {
    inspector.change({ filter: text });
    setCompleting(goesOn);
    setActive(-1);
  };
  const step = (by: number) => {
    setCompleting(true);
    setActive(Math.max(-1, Math.min(offers.length - 1, active + by)));
  };
  const press = (event: KeyboardEvent) => {
    const action = {
      ArrowDown: () => step(1),
      ArrowUp: () => step(-1),
      Enter: () => set(offers[active]?.filter ?? filter, false),
      Escape: offers.length > 0 ? () => set(filter, false) : filter ? () => set("", false) : undefined,
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  };
  const ignored = filter ? (help?.ignored ?? []) : [];
  return (
    <>
      <div class="filter">
        <input
          id={FILTER_ID}
          type="search"
          aria-label="Filter"
          aria-autocomplete="list"
          aria-controls={offers.length > 0 ? "completions" : undefined}
          aria-activedescendant={offers[active] && `completion-${active}`}
          autocomplete="off"
          spellcheck={false}
          placeholder="Filter: key, prefix, worker, state…"
          title="Any words on the screen, or key: task: prefix: worker: state: stimulus: before one. All must match."
          value={filter}
          onInput={({ currentTarget: { value } }) => set(value, value !== "")}
          onClick={() => setCompleting(filter === "")}
          onBlur={() => setCompleting(false)}
          onKeyDown={press}
        />
        {offers.length > 0 && (
          <div id="completions" class="completions" role="listbox" aria-label="Completions">
            {offers.map(({ filter: completed, label, kind }, index) => (
              <div
                key={completed}
                id={`completion-${index}`}
                class="completion"
                role="option"
                tabIndex={-1}
                aria-selected={index === active}
                onMouseDown={(event) => {
                  event.preventDefault(); // the box keeps the focus
                  set(completed, false);
                }}
              >
                <KeyName name={label} /> <span class="muted">{kind}</span>
              </div>
            ))}
          </div>
        )}
      </div>
      <p class="filter-note muted" aria-live="polite">
        {ignored.length > 0 &&
          `${tab} is not filtered by ${formatList(ignored.map(({ field, value }) => `the ${field} “${forScreen(value)}”`))}: that does not apply to this tab.`}
      </p>
    </>
  );
}
