/** What the user has chosen. It survives hiding the view and reloading the window. */
import { useState } from "preact/hooks";
import type { Selection } from "../extension/protocol/findings.ts";
import type { Band, Overview, Tab } from "../extension/protocol/queries.ts";
import { post, vscode } from "./host.ts";

export type Range = [from: number, to: number];

export interface State {
  tab: Tab;
  /** Null shows the whole recording. */
  view: Range | null;
  /** Null follows the end. */
  cursor: number | null;
  filter: string;
  selection: Selection | null;
  /** Workers that are not folded as they would be by default. */
  toggled: number[];
  /** Whether the lower half shows the state machines or the matrix, instead of the table. */
  diagram: boolean;
}

const INITIAL: State = {
  tab: "Findings",
  view: null,
  cursor: null,
  filter: "",
  selection: null,
  toggled: [],
  diagram: false,
};
const NARROWEST = 1e-4;

export function useSavedState(): [State, (changes: Partial<State>) => void] {
  const [state, setState] = useState<State>(() => ({ ...INITIAL, ...(vscode.getState() as object) }));
  const change = (changes: Partial<State>) =>
    setState((old) => {
      const next = { ...old, ...changes };
      vscode.setState(next);
      return next;
    });
  return [state, change];
}

/** The state, together with what every view derives from it and does to it. */
export class Inspector {
  readonly whole: Range;
  readonly view: Range;

  constructor(
    readonly state: State,
    readonly change: (changes: Partial<State>) => void,
    readonly overview: Overview & { bands: Band[] },
  ) {
    const { start, end, health } = overview;
    // A little room at each end, so that marks there are not cut in half.
    const room = Math.max(0.005, (end - start) * 0.01);
    this.whole = [start - room, end + room];
    const { view, cursor } = state;
    const sliding = view && cursor === null && health === "live";
    this.view = sliding ? [this.whole[1] - (view[1] - view[0]), this.whole[1]] : (view ?? this.whole);
  }

  get time(): number {
    return this.state.cursor ?? this.overview.end;
  }

  setView([from, to]: Range): void {
    const [start, end] = this.whole;
    const width = Math.max(NARROWEST, to - from);
    const left = Math.max(start, Math.min(from, end - width));
    // Looking at the past of a live run stops following it.
    const leaves = this.overview.health === "live" && left + width < end - width / 50;
    const cursor = this.state.cursor ?? (leaves ? left + width : null);
    this.change(width >= end - start ? { view: null } : { view: [left, left + width], cursor });
  }

  zoom(factor: number): void {
    const [from, to] = this.view;
    const centre = Math.max(from, Math.min(to, this.time));
    this.setView([centre - (centre - from) * factor, centre + (to - centre) * factor]);
  }

  /** Moves the cursor, and the view with it if the cursor would be out of sight. */
  goTo(time: number, changes: Partial<State> = {}, row?: number): void {
    const cursor = Math.max(this.overview.start, Math.min(time, this.overview.end));
    const [from, to] = this.view;
    const half = (to - from) / 2;
    const view: Range | null =
      this.state.view && (cursor < from || cursor > to ? [cursor - half, cursor + half] : this.view);
    this.change({ cursor, view, ...changes });
    post({ type: "cursor", time: cursor, row });
  }

  /** The keys that every time axis answers to. Tells whether it used the key. */
  press({ key, shiftKey }: KeyboardEvent): boolean {
    const [from, to] = this.view;
    const step = (to - from) / (shiftKey ? 10 : 100);
    const actions: Record<string, () => void> = {
      ArrowLeft: () => this.goTo(this.time - step),
      ArrowRight: () => this.goTo(this.time + step),
      Home: () => this.goTo(this.overview.start),
      End: () => this.change({ cursor: null }),
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      "0": () => this.change({ view: null }),
    };
    actions[key]?.();
    return key in actions;
  }
}
