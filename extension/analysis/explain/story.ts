/** Rows of the history as plain values, with every id resolved. `text/story.ts` puts them into words. */
import type { Model } from "../../model/model.ts";
import { type Moment, rowsUntil } from "../../model/snapshot.ts";
import type { RowKind } from "../../model/store/history.ts";
import type { Event } from "../../protocol/events.ts";
import type { NodeName } from "../../protocol/facts.ts";
import { nameOf } from "../facts/names.ts";

export interface Happening {
  /** Its id, which never changes. */
  row: number;
  time: number;
  /** Undefined for an event of daskscope's own. */
  node: NodeName | undefined;
  kind: RowKind;
  key: string;
  from: string;
  to: string;
  stimulus: string;
  /** The worker that it happened on, or that the scheduler named. */
  worker: { label: string; address: string } | undefined;
  /** The state that a worker was asked for, if it chose another. */
  requested?: string;
  /** The label of the worker that a key is fetched from. */
  peer?: string;
  /** The whole event, for a row that is not a change of state, and the labels of what it refers to by number. */
  note?: { event: Event; worker?: string; victim?: string; thief?: string; stream?: string };
}

function noteOf(model: Model, event: Event): Happening["note"] {
  const steal = model.steals.of(event);
  return {
    event,
    worker: "worker" in event ? model.roster.of(event, event.worker ?? 0)?.label : undefined,
    victim: steal?.victim?.label,
    thief: steal?.thief?.label,
    stream: event.type === "stream" ? model.streams.of(event).label : undefined,
  };
}

export function happeningAt(model: Model, row: number): Happening {
  const { history, roster } = model;
  const { kind, from, to } = history.edgeOf(row);
  const [node, worker, event] = [
    roster.node(history.nodeOf(row)),
    model.workerOfRow(row),
    history.noteOf(row),
  ];
  return {
    row,
    time: history.timeOf(row),
    node: node.id === 0 ? undefined : nameOf(node),
    kind,
    key: model.keyText(history.keyOf(row)),
    from,
    to,
    stimulus: history.stimulusOf(row),
    worker: worker && { label: worker.label, address: worker.address },
    requested: kind === "worker" ? history.words.text(history.refOf(row)) : undefined,
    peer: kind === "fetching" ? roster.incarnation(history.refOf(row))?.label : undefined,
    note: event && noteOf(model, event),
  };
}

/** The last few things that happened to a key, on the scheduler and the workers together. */
export function storyOf(model: Model, key: number, until: Moment, length: number): Happening[] {
  return rowsUntil(model, key, until)
    .slice(-length)
    .map((row) => happeningAt(model, row));
}
