/** Which keys and which rows of the history match a filter's terms. All of its terms must match. */

import type { Incarnation } from "../model/cluster/nodes.ts";
import { type Digest, digestOf } from "../model/digest.ts";
import type { Model } from "../model/model.ts";
import { shorts } from "../model/store/columns.ts";
import { maskOf, RowSet, setIn } from "../model/store/scans.ts";
import type { Timeline } from "../model/store/timeline.ts";
import type { Event } from "../protocol/events.ts";
import { shortKey } from "../protocol/keys.ts";
import { FIELDS, type Field, isWorker, keyMatcher, shapeMatcher, type Term } from "./filter-terms.ts";

/** Up to this many, following each key's chain of rows beats reading every row. */
const FEW_KEYS = 5000;
/** The fields of an event that its row shows. */
const SHOWN = "type status action verdict reason stage by level text error topics message".split(" ");

/** Tells whether all the keys of a family match a term about keys, or none does. Undefined if they may differ. */
function familyTest(model: Model, digest: Digest, term: Term): (family: number) => boolean | undefined {
  const [ofShape, ofKey] = [shapeMatcher(term.value), testOfEach(model, term)];
  const judge = (example: number) => {
    if (example === 0 || term.field === "prefix") return ofKey(example);
    return term.field === "key" ? ofShape(model.keyText(example)) : undefined;
  };
  const known: (boolean | undefined | null)[] = new Array(digest.examples.length).fill(null);
  return (family) => {
    if (known[family] === null) known[family] = judge(digest.examples.get(family));
    return known[family] ?? undefined;
  };
}

/** The test of one term about keys, by a key's id. */
export function keyTest(model: Model, term: Term): (key: number) => boolean {
  const [digest, ofKey] = [digestOf(model), testOfEach(model, term)];
  if (!digest) return ofKey;
  const [ofFamily, { familyOfKey }] = [familyTest(model, digest, term), digest];
  return (key) => (key < familyOfKey.length ? ofFamily(familyOfKey.get(key)) : undefined) ?? ofKey(key);
}

function testOfEach({ tasks }: Model, { field, value }: Term): (key: number) => boolean {
  if (field === "key") {
    const matches = keyMatcher(value);
    return (key) => matches(tasks.keys.text(key));
  }
  if (field === "task") return (key) => key > 0 && isKey(tasks.keys.text(key), value);
  const known: boolean[] = [];
  return (key) => {
    const prefix = tasks.prefixId(key);
    known[prefix] ??= tasks.prefixes.text(prefix).toLowerCase() === value.toLowerCase();
    return known[prefix];
  };
}

function isKey(key: string, typed: string): boolean {
  if (key === typed) return true;
  // Shortening is slow, and few keys begin and end alike.
  const mayBe = key[0] === typed[0] && (/…$|\.\d+\)$/.test(typed) || key.endsWith(typed.slice(-2)));
  return mayBe && key.length > typed.length && shortKey(key) === typed;
}

export const isAboutKeys = ({ field }: Term) => field === "key" || field === "task" || field === "prefix";

/** A whole id must not match the longer ids that begin with it. */
export function isStimulus(stimulus: string, typed: string): boolean {
  const [id, value] = [stimulus.toLowerCase(), typed.toLowerCase()];
  return /\d$/.test(value) ? id === value : id.startsWith(value);
}

function wordsOf(event: Event): string {
  const values = SHOWN.map((name) => (event as Record<string, unknown>)[name]).filter(Boolean);
  return values.map((value) => (typeof value === "string" ? value : JSON.stringify(value))).join(" ");
}

export class Filter {
  /** Which keys match, of those that `select` has tried. */
  private keys: Uint8Array = new Uint8Array(0);
  /** For each: 0 not yet tried, 1 matches, 2 does not. */
  private readonly heads = shorts();
  private readonly edges: boolean[] = [];
  private readonly incarnations: boolean[] = [];
  private readonly keyTests: ((key: number) => boolean)[];
  private readonly textTests: ((row: number) => boolean)[];
  /** In lower case. */
  readonly values: Record<Field, string[]>;

  constructor(
    private readonly model: Model,
    readonly terms: Term[],
  ) {
    const of = (field: Field) =>
      terms.flatMap((term) => (term.field === field ? term.value.toLowerCase() : []));
    this.values = Object.fromEntries(FIELDS.map((field) => [field, of(field)])) as Record<Field, string[]>;
    this.keyTests = terms.filter(isAboutKeys).map((term) => keyTest(model, term));
    this.textTests = this.values.text.map((word) => this.textTest(word));
  }

  get namesKeys(): boolean {
    return this.keyTests.length > 0;
  }

  key(key: number): boolean {
    if (key < this.keys.length) return this.keys[key] === 1;
    for (const matches of this.keyTests) if (!matches(key)) return false;
    return true;
  }

  /** For each family, whether all of its keys match, or none does. Undefined if the keys of some family may differ. */
  families(digest: Digest): boolean[] | undefined {
    const tests = this.terms.filter(isAboutKeys).map((term) => familyTest(this.model, digest, term));
    const families: boolean[] = [];
    for (let family = 0; family < digest.examples.length; family++) {
      const verdicts = tests.map((test) => test(family));
      if (verdicts.includes(undefined) && !verdicts.includes(false)) return undefined;
      families.push(!verdicts.includes(false));
    }
    return families;
  }

  /** Each worker term must match one of them. */
  workers(...workers: (Incarnation | undefined)[]): boolean {
    return this.values.worker.every((value) => workers.some((worker) => isWorker(worker, value)));
  }

  /** The matching rows of a timeline, in its order. Each kind of term takes one quick pass. */
  select(timeline: Timeline, fewKeys = FEW_KEYS): Int32Array {
    const { history, roster, tasks } = this.model;
    const { state, worker, stimulus, text } = this.values;
    const kept = new RowSet(history);
    if (this.namesKeys) {
      this.keys = maskOf(tasks.keys.size, (key) => key > 0 && this.key(key));
      const few = setIn(this.keys, fewKeys)?.flatMap((key) => history.rowsOfKey(key));
      if (few) return Int32Array.from(few.filter(this.row).sort((a, b) => history.compare(a, b)));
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
        maskOf(history.stimulusHeads.size, (id) => this.head(id)),
      );
    if (worker.length > 0) {
      kept.narrowToWorkers(
        maskOf(roster.incarnations.length + 1, (id) => this.worker(roster.incarnation(id))),
        maskOf(roster.nodes.length, (id) => this.worker(roster.node(id).incarnation)),
      );
    }
    const rows = kept.among(timeline.rows());
    return text.length > 0 || stimulus.some((value) => /\d$/.test(value)) ? rows.filter(this.row) : rows;
  }

  readonly row = (row: number): boolean => {
    const { history } = this.model;
    const { state, worker, stimulus } = this.values;
    if (!this.key(history.keyOf(row))) return false;
    if (state.length > 0 && !this.edge(history.edge.get(row))) return false;
    if (worker.length > 0 && !this.worker(this.model.workerOfRow(row))) return false;
    for (const matches of this.textTests) if (!matches(row)) return false;
    return (
      stimulus.length === 0 ||
      (this.head(history.stimulusHead.get(row)) &&
        stimulus.every((value) => isStimulus(history.stimulusOf(row), value)))
    );
  };

  /** Looks for a word in the name of a row's node, in its kind, and in the event that it stands for. */
  private textTest(word: string): (row: number) => boolean {
    const { history, roster, streams } = this.model;
    const has = (text: string) => text.toLowerCase().includes(word);
    const [nodes, edges]: [boolean[], boolean[]] = [[], []];
    return (row) => {
      const [node, edge, event] = [history.nodeOf(row), history.edgeOf(row), history.noteOf(row)];
      nodes[node] ??= has(roster.node(node).label);
      edges[edge.id] ??= /^(fetching|replica|scattered)/.test(edge.kind) && has(edge.kind);
      if (nodes[node] || edges[edge.id]) return true;
      if (!event) return false;
      return has(wordsOf(event)) || (event.type === "stream" && has(streams.of(event).label));
    };
  }

  worker(worker: Incarnation | undefined): boolean {
    if (!worker) return false;
    this.incarnations[worker.id] ??= this.workers(worker);
    return this.incarnations[worker.id] === true;
  }

  edge(id: number): boolean {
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
      const head = this.model.history.stimulusHeads.text(id).toLowerCase();
      const fits = (value: string) => value.startsWith(head) || head.startsWith(value);
      this.heads.set(id, head && this.values.stimulus.every(fits) ? 1 : 2);
    }
    return this.heads.get(id) === 1;
  }
}
