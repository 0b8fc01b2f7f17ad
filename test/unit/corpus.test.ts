/** Replays the recordings of real clusters, and holds the answers to the table in `test/corpus/cases`. */
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { afterAll, describe, test } from "vitest";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { fileNameOf, nameOf } from "../corpus/case.ts";
import { CASES, caseNamed } from "../corpus/cases.ts";
import { contentOf } from "../corpus/dumps.ts";
import { flightIn, unpackFlight } from "../corpus/flights.ts";
import { NEUTRAL_ADDRESS, NEUTRAL_FOLDERS } from "../corpus/scrub.ts";
import { CORPUS, corpusFile, load, notesOf, replay } from "../support/corpus.ts";
import { withBatchesLate } from "../support/events.ts";
import { differences, storyDifferences, transitionsByKey } from "../support/expectations.ts";
import { ifLong } from "../support/long.ts";

/** `npm run corpus NAME…` tests only what it has recorded. */
const chosen = process.env.DASKSCOPE_CASES?.split(" ") ?? CASES.map(nameOf);

const SEEDS = [1, 2, ...ifLong(3, 4)];
/** A process sends a batch every 50 ms. On a loaded machine it can be this much later. */
const LATE_MILLISECONDS = 1400;
/** What scenarios pass to their tasks, to show that arguments are not recorded. */
const SECRET = "tell-nobody";

function inArrivalOrder(seed, events) {
  const [pauses] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat(LATE_MILLISECONDS))), { seed, numRuns: 1 });
  return withBatchesLate(events, () => pauses.next().value / 1000);
}

/** Every string in `value`, property names included. */
function stringsIn(value, strings = new Set<string>()) {
  if (typeof value === "string") strings.add(value);
  else if (Array.isArray(value) || value instanceof Map) for (const item of value) stringsIn(item, strings);
  else if (typeof value === "object" && !ArrayBuffer.isView(value))
    for (const name in value) stringsIn(value[name], strings.add(name));
  return strings;
}

/** The absolute paths and IP addresses in `text` that scrubbing should have replaced. */
function tracesOfAMachine(text) {
  const paths = text.match(/(?<![\w./:>)\]}-])(\/[\w.-]+){2,}/g) ?? [];
  // Workers run out of descriptors on files in /proc, and of space on /dev/full. Every machine has those.
  const neutral = [...Object.values(NEUTRAL_FOLDERS), "/proc/", "/dev/full"];
  const addresses = text.match(/\b\d+(\.\d+){3}\b/g) ?? [];
  return [
    ...paths.filter((path) => !neutral.some((folder) => path.startsWith(folder))),
    ...addresses.filter((address) => ![NEUTRAL_ADDRESS, "127.0.0.1", "0.0.0.0"].includes(address)),
  ];
}

// One case at a time, so that only its events are in memory.
describe.sequential.each(chosen)("%s", (name) => {
  const each = caseNamed(name);
  const isRecording = ["recording", "flight"].includes(each.keeps ?? "recording");

  let loaded: ReturnType<typeof load> | undefined;
  const contents = () => {
    loaded ??= load(corpusFile(name));
    return loaded;
  };
  afterAll(() => {
    loaded = undefined;
  });

  test("gives the answers in its case", async ({ expect }) => {
    const { header, events } = await contents();
    const [notes, stories] = [notesOf(name), transitionsByKey(events)];
    for (const seed of [undefined, ...(isRecording ? SEEDS : [])]) {
      const order = seed ? `in the arrival order of seed ${seed}` : "as recorded";
      const answers = await replay({ header, events: seed ? inArrivalOrder(seed, events) : events });
      expect(differences(each, notes, answers), order).toEqual([]);
      if (isRecording) expect(storyDifferences(stories, answers), order).toEqual([]);
    }
  });

  test("holds nothing private", async ({ expect }) => {
    const file = corpusFile(name);
    const content = isRecording ? await contents() : contentOf(each.keeps, readFileSync(file));
    const files = each.keeps === "flight" && flightIn(unpackFlight(file));
    const text = [...stringsIn([notesOf(name), content, files])].join("\n");
    expect(tracesOfAMachine(text)).toEqual([]);
    expect(text.includes(SECRET)).toBe(false);
  });
});

test("every check has a hit and a near miss", ({ expect }) => {
  const ids = new Set(CHECKS.map(({ id }) => id));
  const certain = CASES.flatMap(({ findings }) => findings).filter(({ times = 1 }) => [times].flat()[0] > 0);
  expect(new Set(certain.map(({ check }) => check))).toEqual(ids);
  expect(new Set(CASES.flatMap(({ nearMisses = {} }) => Object.keys(nearMisses)))).toEqual(ids);
});

test("no case expects a finding from a check that it is a near miss of", ({ expect }) => {
  const contradictory = CASES.filter(({ findings, nearMisses = {} }) =>
    findings.some(({ check }) => check in nearMisses),
  );
  expect(contradictory.map(nameOf)).toEqual([]);
});

test("each case has a name of its own, and each file has a case", ({ expect }) => {
  expect(CASES.map(nameOf)).toEqual([...new Set(CASES.map(nameOf))]);
  const known = CASES.flatMap((each) => [fileNameOf(each), `${nameOf(each)}.json`]);
  expect(readdirSync(CORPUS).filter((file) => !known.includes(file))).toEqual([]);
});
