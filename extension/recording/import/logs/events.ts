/** Turns what was kept of the logs into the events that the checks judge. */
import { getOrAdd } from "../../../common/maps.ts";
import type { Event, EventOf } from "../../../protocol/events.ts";
import { SAYS } from "../../../protocol/log-messages.ts";
import { LIMITS } from "../../limits.ts";
import { notices } from "../source.ts";
import { endsIn } from "./ends.ts";
import type { Line } from "./lines.ts";
import { endOf, type Life, Lives, SAME_END_SECONDS } from "./lives.ts";
import { addressIn, type Mark } from "./marks.ts";
import { commonClock, type LogFile } from "./stamps.ts";
import type { Group } from "./tally.ts";
import { Timeline } from "./timeline.ts";

interface Kept {
  files: LogFile[];
  groups: Group[];
  marks: Mark[];
  dropped: number;
  hasInfo: boolean;
}

const LINES_LISTED = 20;

function limitsOf({ files, dropped, hasInfo }: Kept, unlisted: number): string[] {
  return [
    "This is a log: it has workers joining and leaving, stream closures, memory warnings, stalls and failures, as far as Dask logged them. It has no other transitions.",
    "Logs cannot show a task that hangs, deadlocks, waits for a worker or a resource, or is dropped, nor whether the work finished. To see those, record the job with daskscope run.",
    !hasInfo &&
      "There are no INFO lines, which tell of joins, signals and stalls. LocalCluster(silence_logs=logging.INFO) keeps them.",
    files.some(({ first }) => first === undefined) &&
      "Where a log has no times, each line counts as a millisecond.",
    dropped > 0 &&
      `${dropped} lines on workers coming and going were past the limit of ${LIMITS.logMarks}, so a death may be missed. Check fewer logs at once.`,
    unlisted > 0 && `${unlisted} workers past the first ${LIMITS.logWorkers} are not listed.`,
  ].filter((sentence) => sentence !== false);
}

export function eventsOf(kept: Kept): { started: number; events: Event[] } {
  const { files, groups } = kept;
  const clock = commonClock(files);
  const starts = files.map((file) => clock({ file, line: 0, time: file.first }));
  const earliest = [...kept.marks, ...groups.flatMap(({ samples }) => samples)].map(clock);
  const started = [...starts, ...earliest].reduce((a, b) => Math.min(a, b), starts[0] ?? 0);
  const timeOf = (line: Line) => clock(line) - started;
  for (const mark of kept.marks) mark.at = timeOf(mark);
  // A record is passed on when it is whole, which in a shared stream is not the order of the lines.
  const marks = kept.marks.sort(
    (a, b) => a.at - b.at || (a.file === b.file ? (a.line - b.line) * a.file.direction : 0),
  );
  const story = new Lives(marks);
  const ends = endsIn(story);
  const timeline = new Timeline(story, ends, timeOf);
  const events = timeline.events(marks, groups);

  const listed = (lines: Line[], lives: (Life | undefined)[]) =>
    lines.slice(0, LINES_LISTED).map(({ file, line, stamp, text }, at) => ({
      file: file.name,
      line,
      stamp,
      text,
      worker: timeline.nodeOf(lives[at]),
    }));
  const nodesOf = (lives: (Life | undefined)[]) =>
    [...new Set(lives.map((life) => timeline.nodeOf(life)))].filter(Boolean);
  const occurrences = (lines: Line[], lives: (Life | undefined)[]) => {
    const [time = 0, last = time] = [lines[0], lines.at(-1)].map((line) => line && timeOf(line));
    return { node: 0, time, last, times: lines.length, lines: listed(lines, lives), workers: nodesOf(lives) };
  };
  const logged = (says: string, lines: Line[], lives: (Life | undefined)[]): EventOf<"logged"> => ({
    type: "logged",
    ...occurrences(lines, lives),
    ...{
      says,
      level: "",
      logger: "",
      text: lines[0]?.text ?? "",
      values: [],
      keys: [],
      errors: [],
      uncaught: false,
    },
  });

  for (const { says, samples, errors, uncaught, times, last, keys } of groups) {
    const [first] = samples;
    if (!first || says === SAYS.streamClosed) continue;
    const { level, logger, values, whole: text } = first;
    const event = logged(
      says,
      samples,
      samples.map((sample) => timeline.concerning(sample)),
    );
    const details = { level, logger, text, values, keys: [...keys], errors, uncaught, times };
    events.push({ ...event, ...details, last: Math.max(event.last, timeOf(last)) });
  }

  const { pauses, authors } = story;
  const unresumed = pauses.filter((mark) => !authors.get(mark)?.exit).sort((a, b) => a.at - b.at);
  if (unresumed.length > 0)
    events.push(
      logged(
        SAYS.paused,
        unresumed,
        unresumed.map((mark) => authors.get(mark)),
      ),
    );

  const end = files.reduce(
    (latest, file) => Math.max(latest, clock({ file, line: 0, time: file.latest }) - started),
    0,
  );
  const unanswered = story.lives.filter(
    (life) =>
      life.connecting &&
      !life.registered &&
      !life.removal &&
      !life.stop?.text.includes("failure-to-start") &&
      ((life.exit?.first ?? endOf(life))?.at ?? end) - life.connecting.at > SAME_END_SECONDS,
  );
  const waits = unanswered.flatMap(({ connecting }) => connecting ?? []);
  if (waits[0] && kept.dropped === 0)
    events.push({ ...logged(SAYS.connecting, waits, unanswered), values: [addressIn(waits[0].text)] });

  const alike = new Map<string, typeof ends>();
  for (const each of ends)
    getOrAdd(alike, `${each.role} ${each.how} ${each.by || each.code}`, () => []).push(each);
  for (const all of alike.values()) {
    const [{ role, how, code, by }] = all as [(typeof ends)[number]];
    const each = occurrences(
      all.map(({ mark }) => mark),
      all.map(({ lives }) => lives[0]),
    );
    events.push({
      type: "logged-end",
      role,
      how,
      code,
      by,
      ...each,
      workers: nodesOf(all.flatMap(({ lives }) => lives)),
    });
  }

  const bounds: Event[] = [
    ...notices("log", limitsOf(kept, timeline.unlisted), kept.dropped + timeline.unlisted > 0),
    { type: "clock", time: end, node: 0 },
  ];
  return { started, events: [...bounds, ...events].sort((a, b) => a.time - b.time) };
}
