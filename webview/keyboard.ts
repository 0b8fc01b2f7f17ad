/** The keys that work anywhere in the inspector, and where the focus goes as the detail pane opens and closes. */
import type { RefObject } from "preact";
import { useEffect } from "preact/hooks";
import type { Selection } from "../extension/protocol/findings.ts";
import type { Detail } from "../extension/protocol/queries.ts";
import { FILTER_ID } from "./filter.tsx";
import type { Inspector } from "./state.ts";

/** What had the focus last, outside the detail pane. */
let opener: HTMLElement | undefined;

document.addEventListener("focusin", ({ target }) => {
  if (target instanceof HTMLElement && !target.closest("aside")) opener = target;
});

/** Where the focus is to go, once the detail pane has its content. */
let wanted: "pane" | "story" | undefined;

/** Call it with the change of state that opens the pane. */
export function focusDetail(part: "pane" | "story"): void {
  wanted = part;
}

export function useDetailFocus(
  pane: RefObject<HTMLElement | null>,
  selection: Selection,
  detail?: Detail,
): void {
  const selected = JSON.stringify(selection);
  const isCurrent = JSON.stringify(detail?.of) === selected;
  useEffect(() => {
    pane.current?.scrollTo(0, 0);
  }, [selected]);
  useEffect(() => {
    if (!isCurrent || !wanted) return;
    const story = wanted === "story" ? pane.current?.querySelector<HTMLElement>(".story") : undefined;
    (story ?? pane.current)?.focus();
    story?.scrollIntoView();
    wanted = undefined;
  });
}

export function closeDetail(inspector: Inspector): void {
  inspector.change({ selection: null });
  const tab = document.querySelector<HTMLElement>('[role="tab"][aria-selected="true"]');
  (opener?.isConnected ? opener : tab)?.focus();
}

export function useShortcuts(inspector: Inspector): void {
  useEffect(() => {
    const press = (event: KeyboardEvent) => {
      if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key === "Escape" && inspector.state.selection) closeDetail(inspector);
      else if (event.key === "/" && !(event.target instanceof HTMLInputElement))
        document.getElementById(FILTER_ID)?.focus();
      else return;
      event.preventDefault();
    };
    document.addEventListener("keydown", press);
    return () => document.removeEventListener("keydown", press);
  });
}
