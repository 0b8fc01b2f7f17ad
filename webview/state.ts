/** What the user has chosen. It survives hiding the view and reloading the window. */
import { useState } from "preact/hooks";
import type { Selection } from "../extension/protocol/findings.ts";
import type { ThreadKind } from "../extension/protocol/profile-views.ts";
import type { Band, Overview, Tab } from "../extension/protocol/queries.ts";
import { post, vscode } from "./host.ts";

export type Range = [from: number, to: number];

export interface GraphState {
  byTime?: boolean;
  byPrefix?: boolean;
  /** The task that is shown among its neighbours, or the group to take one from. */
  opened?: { task?: string; group?: string };
}

export interface State {
  tab: Tab;
  /** Null shows the whole recording. */
  view: Range | null;
  /** Null follows a live run. Once that is over, it is the moment that tells most, or the end if `toEnd`. */
  cursor: number | null;
  toEnd: boolean;
  filter: string;
  selection: Selection | null;
  graph: GraphState;
  /** Workers that are not folded as they would be by default. */
  toggled: number[];
  /** Whether Tasks shows the state machines, and Steals the matrix, instead of its table. */
  diagram: boolean;
  matrix: boolean;
  flame: { threads: ThreadKind; unfolded: boolean };
}

const INITIAL: State = {
  tab: "Findings",
  view: null,
  cursor: null,
  toEnd: false,
  filter: "",
  selection: null,
  graph: {},
  toggled: [],
  diagram: false,
  matrix: false,
  flame: { threads: "tasks", unfolded: false },
};
const NARROWEST = 1e-4;

/** Whoever moves the cursor out of a zoomed view, the view goes with it. */
function following(view: Range | null, cursor: number | null | undefined): Range | null {
  if (!view || typeof cursor !== "number" || (cursor >= view[0] && cursor <= view[1])) return view;
  const half = (view[1] - view[0]) / 2;
  return [cursor - half, cursor + half];
}

export function useSavedState(): [State, (changes: Partial<State>) => void] {
  const [state, setState] = useState<State>(() => ({ ...INITIAL, ...(vscode.getState() as object) }));
  const change = (changes: Partial<State>) =>
    setState((old) => {
      const next = { ...old, view: following(old.view, changes.cursor), ...changes };
      vscode.setState(next);
      return next;
    });
  return [state, change];
}

/** The state, together with what every view derives from it and does to it. */
export class Inspector {
  /** Its cursor is null only at the end. */
  readonly state: State;
  readonly whole: Range;
  readonly view: Range;

  constructor(
    /** As the user left it. */
    readonly chosen: State,
    readonly change: (changes: Partial<State>) => void,
    readonly overview: Overview & { bands: Band[] },
  ) {
    const { start, end, health, opening } = overview;
    this.state = { ...chosen, cursor: chosen.cursor ?? (chosen.toEnd ? null : opening) };
    // A little room at each end, so that marks there are not cut in half.
    const room = Math.max(0.005, (end - start) * 0.01);
    this.whole = [start - room, end + room];
    const { view, cursor } = this.state;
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
    const cursor = this.chosen.cursor ?? (leaves ? left + width : null);
    this.change(width >= end - start ? { view: null } : { view: [left, left + width], cursor });
  }

  zoom(factor: number): void {
    const [from, to] = this.view;
    const centre = Math.max(from, Math.min(to, this.time));
    this.setView([centre - (centre - from) * factor, centre + (to - centre) * factor]);
  }

  goTo(time: number, changes: Partial<State> = {}, row?: number): void {
    const cursor = Math.max(this.overview.start, Math.min(time, this.overview.end));
    this.change({ cursor, view: following(this.state.view && this.view, cursor), ...changes });
    post({ type: "cursor", time: cursor, row });
  }

  /** In a live run, it then stays at the end. */
  goToEnd(): void {
    const { end, opening } = this.overview;
    this.change({ cursor: null, toEnd: opening !== null, view: following(this.state.view, end) });
  }

  /** The keys that every time axis answers to. Tells whether it used the key. */
  press({ key, shiftKey }: KeyboardEvent): boolean {
    const [from, to] = this.view;
    const step = (to - from) / (shiftKey ? 10 : 100);
    const actions: Record<string, () => void> = {
      ArrowLeft: () => this.goTo(this.time - step),
      ArrowRight: () => this.goTo(this.time + step),
      Home: () => this.goTo(this.overview.start),
      End: () => this.goToEnd(),
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      "0": () => this.change({ view: null }),
    };
    actions[key]?.();
    return key in actions;
  }
}
