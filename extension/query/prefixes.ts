/** The time that each prefix has run for, and the colour that every view gives it. */
import type { Analysis } from "../analysis/engine/analysis.ts";
import { getOrAdd } from "../common/maps.ts";
import type { Track } from "../model/cluster/runs.ts";
import type { Model } from "../model/model.ts";
import { PREFIX_COLOURS } from "../protocol/queries.ts";
import { remembered } from "./remembered.ts";

/** The runs that have ended are added up once. */
const tallies = new WeakMap<Model, { seconds: number[]; taken: Map<Track, number> }>();

/** By the prefix's id. */
function secondsByPrefix(model: Model): number[] {
  const tally = tallies.get(model) ?? { seconds: [], taken: new Map<Track, number>() };
  tallies.set(model, tally);
  const tracks = model.roster.nodes.flatMap(({ runs }) => runs.tracks);
  const add = (seconds: number[], { key, start, end }: Track, run: number) => {
    const prefix = model.tasks.prefixId(key.get(run));
    seconds[prefix] = (seconds[prefix] ?? 0) + Math.min(model.now, end.get(run)) - start.get(run);
  };
  for (const track of tracks) {
    const ended = track.key.length - Number(!track.idle);
    for (let run = getOrAdd(tally.taken, track, () => 0); run < ended; run++) add(tally.seconds, track, run);
    tally.taken.set(track, ended);
  }
  const seconds = tally.seconds.slice();
  for (const track of tracks) if (!track.idle) add(seconds, track, track.key.length - 1);
  return seconds;
}

/**
 * The colour of each prefix, by its id, as a number below `PREFIX_COLOURS`. No two share one: if there are more
 * prefixes than colours, those that ran for the least time get none.
 */
export function prefixColours(analysis: Analysis): (number | undefined)[] {
  const { model } = analysis;
  const seconds = remembered(analysis, "prefixes", () => secondsByPrefix(model));
  const chosen = [...model.tasks.prefixes.texts.keys()]
    .slice(1)
    .sort((a, b) => (seconds[b] ?? -1) - (seconds[a] ?? -1))
    .slice(0, PREFIX_COLOURS)
    .sort((a, b) => a - b);
  // The first prefixes keep the colour of their id, so that colours seldom change during a live run.
  const free = [...Array(PREFIX_COLOURS).keys()].filter((colour) => !chosen.includes(colour + 1));
  const colours: (number | undefined)[] = [];
  for (const prefix of chosen) colours[prefix] = prefix <= PREFIX_COLOURS ? prefix - 1 : free.shift();
  return colours;
}
