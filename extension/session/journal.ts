/** Reads the batches that probes keep in the scratch folder until they are acknowledged; see `journal.py`. */
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { getOrAdd } from "../common/maps.ts";
import { LINK_FRAMES } from "../protocol/schema/commands.ts";
import { parse } from "../protocol/schema/validate.ts";
import { readIfThere } from "../recording/probes/blackbox.ts";
import { type Batch, Deframer, FRAME_BYTES, timeOf, unframe } from "../recording/probes/wire.ts";

export interface Journal {
  pid: number;
  /** Its files, in order, each with the number of its first batch. */
  segments: { path: string; first: number }[];
}

/** By the id of the process, as in its greeting. */
export function listJournals(folder: string): Map<string, Journal> {
  const journals = new Map<string, Journal>();
  for (const name of readIfThere(() => readdirSync(folder)) ?? []) {
    const [, process, pid, first] = /^(\w+)\.(\d+)\.(\d+)\.journal$/.exec(name) ?? [];
    if (process === undefined) continue;
    const { segments } = getOrAdd(journals, process, () => ({ pid: Number(pid), segments: [] }));
    segments.push({ path: join(folder, name), first: Number(first) });
  }
  for (const { segments } of journals.values()) segments.sort((a, b) => a.first - b.first);
  return journals;
}

export function removeJournal({ segments }: Journal): void {
  for (const { path } of segments) rmSync(path, { force: true });
}

/** The unbroken series of batches that follows the number `after`. One that is half written is left out. */
export function* batchesIn({ segments }: Journal, after: number): Generator<Batch, void> {
  let next = after + 1;
  for (const [index, { path }] of segments.entries()) {
    if ((segments[index + 1]?.first ?? Number.POSITIVE_INFINITY) <= next) continue;
    const content = readIfThere(() => readFileSync(path)) ?? Buffer.alloc(0);
    for (const body of new Deframer(FRAME_BYTES).push(content)) {
      const [, number, rows] = parse(LINK_FRAMES.batch, unframe(body), "a journal's frame");
      if (number > next) return;
      if (number < next) continue;
      next++;
      yield { number, rows };
    }
  }
}

/** Merges several processes' batches by their times. Each process's last is followed by `undefined`. */
export function* inTimeOrder<Owner>(
  series: Map<Owner, Iterator<Batch, void>>,
): Generator<[Owner, Batch | undefined]> {
  const heads = new Map<Owner, { batch: Batch; time: number }>();
  const advance = (owner: Owner) => {
    const { value: batch } = series.get(owner)?.next() ?? {};
    if (batch) heads.set(owner, { batch, time: timeOf(batch) });
    else heads.delete(owner);
    return batch;
  };
  for (const owner of series.keys()) if (!advance(owner)) yield [owner, undefined];
  while (heads.size > 0) {
    const [owner, { batch }] = [...heads].reduce((a, b) => (b[1].time < a[1].time ? b : a));
    yield [owner, batch];
    if (!advance(owner)) yield [owner, undefined];
  }
}
