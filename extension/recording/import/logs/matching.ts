/** Finds the worker of each exit. A nanny logs a pid and the scheduler an address, so often only time ties the two. */
import { firstIndex } from "../../../common/search.ts";
import { type Exit, endOf, type Life, SAME_END_SECONDS } from "./lives.ts";
import { addressIn, hostOf, type Mark, reasonIn } from "./marks.ts";

/** Two ends that are closer than this could each be the other's. */
const TIE_SECONDS = 0.25;
/** How many of the workers that ended nearest in time are considered, on each side. */
const NEAREST = 100;

const endTime = (life: Life) => (life.removal ?? endOf(life))?.at ?? Number.POSITIVE_INFINITY;

/** Whether the scheduler saw it go without a goodbye. The 2022 releases show that only by its status. */
export function leftAbruptly({ removal, stop, closure }: Life): boolean {
  if (removal?.step !== "remove" || stop || /status: clos/.test(removal.text)) return false;
  const stimulus = /stimulus_id='([^']*)/.exec(removal.text)?.[1];
  if (stimulus === undefined) return closure !== "goodbye" && /status: (?:running|paused)/.test(removal.text);
  return (
    stimulus.includes("comm-fail") || (stimulus.startsWith("handle-worker-cleanup") && closure === "hang-up")
  );
}

/** A negative code is a signal. 255 is what Dask gives when it cannot tell. */
export function codeOf({ status }: Exit): number | undefined {
  if (!status) return undefined;
  const [, signal, code = 255] = /by signal (\d+)|with status (\d+)/.exec(status.text) ?? [];
  return signal ? -Number(signal) : Number(code);
}

/** Whether its own nanny can have asked for it: another host's cannot, and no nanny asks for a crash. */
export function wasAsked(exit: Exit): boolean {
  const { asked, life, restart } = exit;
  const code = codeOf(exit);
  if (!asked || (code !== undefined && code !== -9 && code !== -15)) return false;
  if (asked.step === "nanny-kill") return true;
  const nanny = addressIn(asked.text);
  const isOwn = !life || !nanny || hostOf(nanny) === hostOf(life.address);
  return isOwn && !restart && !reasonIn(asked.text).startsWith("failure");
}

/** A log with no times can be compared only with itself. */
const areComparable = (a: Mark, b: Mark | undefined) =>
  a.file === b?.file || (a.file.first !== undefined && b?.file.first !== undefined);

/** Sets each exit's `life`. Returns the exits for which that is a guess between workers that ended differently. */
export function matchExits(lives: Life[], exits: Exit[]): Set<Exit> {
  const ended = lives.filter(endOf).sort((a, b) => endTime(a) - endTime(b));
  const guessed: Exit[] = [];
  // An exit with a status says more than a bare restart, so it chooses first.
  for (const exit of [...exits].sort((a, b) => Number(!a.status) - Number(!b.status))) {
    if (exit.life) continue;
    const { first, neighbours } = exit;
    const distance = (life: Life) => Math.abs(endTime(life) - first.at);
    const isNear = (life: Life) =>
      !life.exit && distance(life) <= SAME_END_SECONDS && areComparable(first, life.removal ?? endOf(life));
    const expected = wasAsked(exit);
    const rank = (life: Life) =>
      Number(Boolean(life.stop) !== expected) * 4 +
      Number(!leftAbruptly(life)) * 2 +
      Number(life.removal?.file !== first.file);
    const best = (some: Life[]) =>
      some.filter(isNear).sort((a, b) => rank(a) - rank(b) || distance(a) - distance(b))[0];
    const at = firstIndex(ended.length, (index) => endTime(ended[index] as Life) >= first.at);
    // A worker that writes elsewhere has another nanny, unless this nanny's log has no worker's lines at all.
    const others = ended
      .slice(Math.max(0, at - NEAREST), at + NEAREST)
      .filter(({ start }) => !start || neighbours.length === 0);
    const [only, another] = neighbours;
    const sole = only && !another && !only.exit && !endOf(only) ? only : undefined;
    // An orderly close does not account for a crash, while a worker that may have crashed is left.
    const isCrash = (codeOf(exit) ?? -9) !== -9 && codeOf(exit) !== -15;
    const own = best(neighbours);
    const life =
      (own && !(own.stop && isCrash && neighbours.some((each) => !endOf(each))) ? own : undefined) ??
      sole ??
      best(own ? [] : others);
    if (!life) continue;
    [exit.life, life.exit] = [life, exit];
    if (life !== only || another) guessed.push(exit);
  }
  const timeOf = ({ life }: Exit) => (life ? endTime(life) : 0);
  const open = guessed
    .filter(({ life, first }) => !life?.stop && first.time !== undefined)
    .sort((a, b) => timeOf(a) - timeOf(b));
  const isTied = (exit: Exit, other: Exit | undefined) =>
    other && Math.abs(timeOf(exit) - timeOf(other)) < TIE_SECONDS && codeOf(exit) !== codeOf(other);
  return new Set(open.filter((exit, at) => isTied(exit, open[at - 1]) || isTied(exit, open[at + 1])));
}
