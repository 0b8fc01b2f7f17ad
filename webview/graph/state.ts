/** What the user has chosen in the Graph tab, and the ways to change it. */
import type { Question } from "../../extension/protocol/queries.ts";
import type { GraphState, Inspector } from "../state.ts";

export class GraphTab {
  constructor(
    readonly inspector: Inspector,
    /** Tells the next diagram where to put the focus. */
    readonly focus: { wanted?: string },
  ) {}

  get state(): GraphState {
    return this.inspector.state.graph;
  }

  get question(): Question<"graph"> {
    const { filter, cursor, selection } = this.inspector.state;
    const selected = selection?.kind === "task" ? selection.key : undefined;
    return { filter, cursor, selected, byPrefix: this.state.byPrefix };
  }

  change(changes: Partial<GraphState>): void {
    this.inspector.change({ graph: { ...this.state, ...changes } });
  }

  open(group: string): void {
    this.focus.wanted = "";
    this.change({ opened: { group } });
  }

  /** Details that are open follow the task in the middle. */
  centre(task: string, takesFocus: boolean): void {
    if (takesFocus && task !== this.state.opened?.task) this.focus.wanted = "";
    this.change({ opened: { task } });
    if (this.question.selected !== undefined) this.select(task);
  }

  select(key: string): void {
    this.inspector.change({ selection: { kind: "task", key } });
  }

  close(group: string | undefined): void {
    this.focus.wanted = group ?? "";
    this.change({ opened: undefined });
  }
}
