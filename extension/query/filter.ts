/** A filter as a user types it: keys, prefixes, workers, states and stimuli, all of which must match. */

import type { Incarnation } from "../model/cluster/nodes.ts";
import type { Model } from "../model/model.ts";
import { Column } from "../model/store/columns.ts";
import { maskOf, RowSet, setIn } from "../model/store/scans.ts";
import type { Timeline } from "../model/store/timeline.ts";
import { canonicalKey } from "../protocol/keys.ts";
import { namesWorker } from "./worker-names.ts";

const FIELDS = ["key", "prefix", "worker", "state", "stimulus"] as const;
/** Up to this many, following each key's chain of rows beats reading every row. */
const FEW_KEYS = 5000;
type Field = (typeof FIELDS)[number];
export type Term = { field: Field; value: string };

const WORD = new RegExp(
  `(?:(${FIELDS.join("|")})[:=]\\s*)?([([][^)\\]]*[)\\]]?|"[^"]*"|'[^']*'|worker \\d+(?: #\\d+)?|\\S+)`,
  "g",
);

function isWorker(worker: Incarnation | undefined, value: string, exactly = false): boolean {
  if (!worker) return false;
  // A small number is part of nearly every address, so it can only be a name.
  return (
    namesWorker(worker, value) || (!exactly && !/^\d{1,3}$/.test(value) && worker.address.includes(value))
  );
}

/** A word with no field means whatever this recording has by that name, or else a part of a key. */
function fieldOf(model: Model, value: string): Field {
  const { history, roster, tasks } = model;
  if (tasks.keys.find(value) || tasks.prefixes.find(value)) return "key";
  if (value.includes("->") || history.edges.some(({ from, to }) => from === value || to === value))
    return "state";
  if (
    !/^\d{1,3}$/.test(value) &&
    roster.incarnations.some((worker) => isWorker(worker, value, !/[:\d]/.test(value)))
  )
    return "worker";
  const inPrefix = tasks.prefixes.texts.some((prefix) => prefix.includes(value));
  const isStimulus = (head: string) => head.length > 3 && (value.startsWith(head) || head.startsWith(value));
  return !inPrefix && value.length > 3 && history.stimulusHeads.texts.some(isStimulus) ? "stimulus" : "key";
}

export function parseFilter(model: Model, text: string): Term[] {
  const whole = canonicalKey(text);
  if (whole && model.tasks.keys.find(whole)) return [{ field: "key", value: whole }];
  return [...text.replace(/\s*(->|→)\s*/g, "->").matchAll(WORD)].map(([, field, word = ""]) => {
    const value = canonicalKey(word);
    return { field: (field as Field | undefined) ?? fieldOf(model, value), value };
  });
}

export class Filter {
  /** Which keys match, of those that `select` has tried. */
  private keys: Uint8Array = new Uint8Array(0);
  /** For each: 0 not yet tried, 1 matches, 2 does not. */
  private readonly heads = new Column(new Uint8Array(1024));
  private readonly edges: boolean[] = [];
  private readonly incarnations: boolean[] = [];
  private readonly values: Record<Field, string[]>;

  constructor(
    private readonly model: Model,
    readonly terms: Term[],
  ) {
    const of = (field: Field) => terms.filter((term) => term.field === field).map(({ value }) => value);
    this.values = {
      key: of("key"),
      prefix: of("prefix"),
      worker: of("worker"),
      state: of("state"),
      stimulus: of("stimulus"),
    };
  }

  get namesKeys(): boolean {
    return this.values.key.length + this.values.prefix.length > 0;
  }

  key(key: number): boolean {
    if (!this.namesKeys) return true;
    if (key < this.keys.length) return this.keys[key] === 1;
    const { tasks } = this.model;
    for (const value of this.values.prefix) if (tasks.prefixOf(key) !== value) return false;
    for (const value of this.values.key) if (!tasks.keys.text(key).includes(value)) return false;
    return true;
  }

  /** Each worker term must match one of them. */
  workers(...workers: (Incarnation | undefined)[]): boolean {
    return this.values.worker.every((value) => workers.some((worker) => isWorker(worker, value)));
  }

  /** The matching rows of a timeline, in its order. Each kind of term takes one quick pass. */
  select(timeline: Timeline, fewKeys = FEW_KEYS): Int32Array {
    const { history, roster } = this.model;
    const { state, worker, stimulus } = this.values;
    const kept = new RowSet(history);
    if (this.namesKeys) {
      this.keys = this.matchingKeys();
      const few = setIn(this.keys, fewKeys)?.flatMap((key) => history.rowsOfKey(key));
      if (few) return Int32Array.from(few.filter(this.row).sort(history.compare));
      kept.narrow(history.key, this.keys);
    }
    if (state.length > 0)
      kept.narrow(
        history.edge,
        maskOf(history.edges.length, (id) => this.edge(id)),
      );
    if (stimulus.length > 0)
      kept.narrow(
        history.stimulusHead,
        maskOf(history.stimulusHeads.texts.length, (id) => this.head(id)),
      );
    if (worker.length > 0) {
      kept.narrowToWorkers(
        maskOf(roster.incarnations.length + 1, (id) => this.worker(roster.incarnation(id))),
        maskOf(roster.nodes.length, (id) => this.worker(roster.node(id).incarnation)),
      );
    }
    const rows = kept.among(timeline.rows());
    return stimulus.some((value) => /\d$/.test(value)) ? rows.filter(this.row) : rows;
  }

  private matchingKeys(): Uint8Array {
    const { tasks } = this.model;
    const { key: parts, prefix } = this.values;
    const { texts } = tasks.keys;
    const keys = new Uint8Array(texts.length).fill(1);
    for (const value of prefix) {
      for (let key = 0; key < keys.length; key++) if (tasks.prefixOf(key) !== value) keys[key] = 0;
    }
    for (const part of parts) {
      for (let key = 0; key < keys.length; key++) if (keys[key] && !texts[key]?.includes(part)) keys[key] = 0;
    }
    return keys;
  }

  private worker(worker: Incarnation | undefined): boolean {
    if (!worker) return false;
    this.incarnations[worker.id] ??= this.workers(worker);
    return this.incarnations[worker.id] === true;
  }

  stimulus(stimulus: string): boolean {
    // A whole id must not match the longer ids that begin with it.
    return this.values.stimulus.every((value) =>
      /\d$/.test(value) ? stimulus === value : stimulus.startsWith(value),
    );
  }

  readonly row = (row: number): boolean => {
    const { history } = this.model;
    const { state, worker, stimulus } = this.values;
    if (!this.key(history.key[row] as number)) return false;
    if (state.length > 0 && !this.edge(history.edge[row] as number)) return false;
    if (worker.length > 0 && !this.worker(this.model.workerOfRow(row))) return false;
    return (
      stimulus.length === 0 ||
      (this.head(history.stimulusHead[row] as number) && this.stimulus(history.stimulusOf(row)))
    );
  };

  private edge(id: number): boolean {
    if (this.edges[id] === undefined) {
      const { from, to } = this.model.history.edges[id] ?? { from: "", to: "" };
      this.edges[id] = this.values.state.every((value) =>
        [from, to, `${from}->${to}`, `*->${to}`, `${from}->*`].includes(value),
      );
    }
    return this.edges[id];
  }

  private head(id: number): boolean {
    if (this.heads.get(id) === 0) {
      const head = this.model.history.stimulusHeads.text(id);
      this.heads.set(
        id,
        head && this.values.stimulus.every((value) => value.startsWith(head) || head.startsWith(value))
          ? 1
          : 2,
      );
    }
    return this.heads.get(id) === 1;
  }
}
