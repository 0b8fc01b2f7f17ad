/** Where every task stands at one moment, and how long it has run, as arrays by key. */
import { getOrAdd } from "../../common/maps.ts";
import { PENDING } from "../../model/cluster/fates.ts";
import type { Model } from "../../model/model.ts";
import { shorts } from "../../model/store/columns.ts";
import type { Edge } from "../../model/store/history.ts";
import { STANDINGS, type Standing } from "../../protocol/graph.ts";
import type { Fate } from "../../protocol/outcome.ts";

/** A standing is stored as its place in `STANDINGS`, counted from 1. Of a key, 0 says that it is no task. */
export const codeOf = (standing: Standing) => STANDINGS.indexOf(standing) + 1;
export const standingOf = (code: number): Standing => STANDINGS[code - 1] ?? "absent";

const [ABSENT, RELEASED] = [codeOf("absent"), codeOf("released")];
/** Let go of before it had a result. Only its fate tells whether that was on purpose. */
const STOPPED = STANDINGS.length + 1;
const OF_FATE: Record<Fate, number> = {
  finished: codeOf("done"),
  failed: codeOf("erred"),
  cancelled: codeOf("cancelled"),
  unfinished: codeOf("unfinished"),
};

/** The standing that a row leaves its task in, or 0 if it changes nothing. */
function codeAfter({ view, from, to }: Edge): number {
  if (view !== "scheduler") return 0;
  if (to !== "released" && to !== "forgotten") return codeOf(to as Standing) || RELEASED;
  if (from === "memory") return OF_FATE.finished;
  if (from === "erred") return OF_FATE.failed;
  return PENDING.has(from) ? STOPPED : 0;
}

/** The standings at the end of the source, which takes in only the rows that are new. */
class Latest {
  /** By key. */
  readonly codes = shorts();
  /** By edge. */
  readonly after: number[] = [];
  private taken = 1;

  update({ history }: Model): this {
    const { codes, after } = this;
    for (const edge of history.edges.slice(after.length)) after.push(codeAfter(edge));
    const [keys, edges, { length }] = [history.key.values, history.edge.values, history];
    for (; this.taken < length; this.taken++) {
      const key = keys[this.taken] as number;
      const edge = edges[this.taken] as number;
      if (after[edge] !== 0) codes.set(key, after[edge] as number);
      else if (codes.get(key) === 0 && history.edges[edge]?.view === "scheduler") codes.set(key, RELEASED);
    }
    return this;
  }
}

const kept = new WeakMap<Model, Latest>();

/** A scheduler's rows for one key arrive in their order, so the last that is not after `at` decides. */
function rewind({ history, fates }: Model, codes: Uint8Array, after: number[], at: number): void {
  for (let key = 1; key < codes.length; key++)
    if (codes[key] !== 0 && (codes[key] !== RELEASED || fates.rowOf(key) !== 0)) codes[key] = ABSENT;
  const [edge, time, key, { length }] = [
    history.edge.values,
    history.time.values,
    history.key.values,
    history,
  ];
  for (let row = 1; row < length; row++) {
    const code = after[edge[row] as number] as number;
    if (code !== 0 && (time[row] as number) <= at) codes[key[row] as number] = code;
  }
}

/** Of a task that a client asked for and no scheduler made. */
function codeOfUnmade({ fates, now }: Model, key: number, at: number): number {
  const fate = fates.of(key, now);
  if (!fate) return 0;
  return fate === "unfinished" || at < (fates.askedAt(key) ?? 0) ? ABSENT : OF_FATE[fate];
}

export function standingsAt(model: Model, at: number): Uint8Array {
  const { fates, history, now } = model;
  const latest = getOrAdd(kept, model, () => new Latest()).update(model);
  const codes = new Uint8Array(model.tasks.keys.size);
  codes.set(latest.codes.values.subarray(0, codes.length));
  if (at < now) rewind(model, codes, latest.after, at);
  for (let key = 1; key < codes.length; key++) {
    if (codes[key] === 0) codes[key] = codeOfUnmade(model, key, at);
    else if (codes[key] === STOPPED) {
      const fate = history.timeOf(fates.rowOf(key)) <= at && fates.of(key, now);
      codes[key] = fate ? OF_FATE[fate] : RELEASED;
    }
  }
  return codes;
}

/** Of all its runs up to `at`. */
export function secondsAt(model: Model, at: number): Float32Array {
  const seconds = new Float32Array(model.tasks.keys.size);
  for (const { key, start, end } of model.roster.nodes.flatMap(({ runs }) => runs.tracks)) {
    for (let run = 0; run < key.length && start.get(run) < at; run++) {
      const id = key.get(run);
      seconds[id] = (seconds[id] as number) + model.elapsed(start.get(run), Math.min(end.get(run), at));
    }
  }
  return seconds;
}
