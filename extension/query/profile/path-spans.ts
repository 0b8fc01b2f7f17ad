/** The critical path laid out in time, at the resolution asked for, and added up by prefix. */
import type { Attempt } from "../../analysis/profile/attempts.ts";
import { type Group, groupName } from "../../analysis/profile/groups.ts";
import type { Profiler } from "../../analysis/profile/profiler.ts";
import { getOrAdd } from "../../common/maps.ts";
import { firstIndex } from "../../common/search.ts";
import { DELAYS, type Delay, type GroupName } from "../../protocol/profile.ts";
import { tracksOf } from "../runs.ts";
import type { Window } from "../sampling.ts";
import type { Profiled } from "./profiled.ts";

/** A run on the path, or a delay before that run. Its times are the recording's. */
interface Piece {
  start: number;
  end: number;
  /** Without pauses by the debugger. */
  seconds: number;
  /** Its run's place on the path. */
  step: number;
  delay: Delay | undefined;
  attempt: Attempt;
}

export interface PathSpan extends Omit<Piece, "attempt"> {
  keyId: number;
  prefixId: number;
  worker: number;
  track: number;
}

export interface PathTotals {
  groups: (GroupName & { seconds: number; tasks: number; longest: { key: string; moment: number } })[];
  delays: Record<Delay, number>;
}

const cache = new WeakMap<Profiler, { pieces: Piece[]; totals: PathTotals }>();

/** Only the length of each delay is known, so those before one run follow each other in a fixed order. */
function piecesOf({ path, execution: { clock } }: Profiler): Piece[] {
  return path.flatMap(({ attempt, delays }, step) => {
    let time = DELAYS.reduce((start, delay) => start - delays[delay], attempt.start);
    return [...DELAYS, undefined].flatMap((delay) => {
      const [from, seconds] = [time, delay ? delays[delay] : attempt.seconds];
      time += seconds;
      if (seconds <= 0) return [];
      return { start: clock.recorded(from), end: clock.recorded(time), seconds, step, delay, attempt };
    });
  });
}

function totalsOf({ model }: Profiler, pieces: Piece[]): PathTotals {
  const delays = Object.fromEntries(DELAYS.map((delay) => [delay, 0])) as Record<Delay, number>;
  const groups = new Map<Group, { seconds: number; tasks: number; longest: Piece }>();
  for (const piece of pieces) {
    if (piece.delay) {
      delays[piece.delay] += piece.seconds;
      continue;
    }
    const total = getOrAdd(groups, piece.attempt.group, () => ({ seconds: 0, tasks: 0, longest: piece }));
    total.seconds += piece.seconds;
    total.tasks++;
    if (piece.seconds > total.longest.seconds) total.longest = piece;
  }
  return {
    delays,
    groups: [...groups].map(([group, { seconds, tasks, longest }]) => ({
      ...groupName(group),
      seconds,
      tasks,
      longest: { key: model.keyText(longest.attempt.key), moment: (longest.start + longest.end) / 2 },
    })),
  };
}

function laidOut(profiler: Profiler) {
  return getOrAdd(cache, profiler, () => {
    const pieces = piecesOf(profiler);
    return { pieces, totals: totalsOf(profiler, pieces) };
  });
}

function trackOf({ attempt: { worker, key }, start, end }: Piece): number {
  const middle = (start + end) / 2;
  return Math.max(
    0,
    tracksOf(worker).findIndex((track) => track.key.get(track.indexAfter(middle)) === key),
  );
}

/** Where several pieces share one step of the resolution, the piece in its middle stands for them all. */
export function pathSpans({ profiler }: Profiled, { from, to, resolution }: Window): PathSpan[] {
  const { pieces } = laidOut(profiler);
  const spans: PathSpan[] = [];
  let [time, next] = [Math.max(from, pieces[0]?.start ?? to), 0];
  while (time < to && next < pieces.length) {
    const middle = time + resolution / 2;
    const found = firstIndex(pieces.length, (i) => (pieces[i] as Piece).end > middle, next);
    const piece = pieces[found];
    if (!piece) break;
    const { attempt, ...rest } = piece;
    const end = Math.max(piece.end, time + resolution);
    spans.push({
      ...rest,
      start: spans.length === 0 ? Math.min(time, piece.start) : time,
      end,
      keyId: attempt.key,
      prefixId: profiler.model.tasks.prefixId(attempt.key),
      worker: attempt.worker.id,
      track: trackOf(piece),
    });
    [time, next] = [end, found + 1];
  }
  return spans;
}

export function pathTotals({ profiler }: Profiled): PathTotals {
  return laidOut(profiler).totals;
}
