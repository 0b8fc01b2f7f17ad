/** Every query gives the same answer with an index as without one. */
import fc from "fast-check";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { SettledAnalysis } from "../../extension/analysis/engine/settled.ts";
import { shapeOf } from "../../extension/protocol/keys.ts";
import { keyMatcher, shapeMatcher } from "../../extension/query/filter-terms.ts";
import * as query from "../../extension/query/index.ts";
import { Still } from "../../extension/report/still.ts";
import { answer, QUERY_NAMES } from "../../extension/server/queries.ts";
import { Index } from "../../extension/session/index/index.ts";
import { readAfresh } from "../../extension/session/sources.ts";
import { nameOf } from "../corpus/case.ts";
import { CASES } from "../corpus/cases.ts";
import { unpackFlight } from "../corpus/flights.ts";
import { folder } from "../support/cli.ts";
import { answersOf, corpusFile } from "../support/corpus.ts";
import { fixture } from "../support/events.ts";
import { LONG } from "../support/long.ts";
import { questionsAbout } from "../support/questions.ts";

const CHOSEN = ["spill_thrash", "poison_task", "stale_thief", "hung_before_attaching"];
/** These take a filter to the digest, so they are asked most. */
const FILTERING = ["table", "chart", "machines"];

beforeAll(() => void vi.stubEnv("DASKSCOPE_INDEX", folder()));
afterAll(() => void vi.unstubAllEnvs());

async function bothWays(path) {
  const index = await Index.of([path]);
  await index.store(await readAfresh([path]), 0);
  const [plain, indexed] = [await readAfresh([path]), index.load()];
  expect(indexed).toBeInstanceOf(SettledAnalysis);
  return [plain, indexed];
}

function attempt(ask) {
  try {
    return ask();
  } catch (error) {
    if (!/has no finding/.test(error.message)) throw error;
    return error.message;
  }
}

async function compare(path) {
  const both = await bothWays(path);
  const questions = questionsAbout(both[0]);
  expect(Object.keys(questions).sort()).toEqual(QUERY_NAMES.toSorted());
  const same = (ask) => {
    const [without, withIndex] = both.map((analysis, side) => attempt(() => ask(analysis, side)));
    if (JSON.stringify(withIndex) !== JSON.stringify(without)) expect(withIndex).toEqual(without);
  };
  const views = both.map((analysis) => new Still(analysis, "job"));
  for (const [name, arbitrary] of Object.entries(questions))
    fc.assert(
      fc.property(arbitrary, (question) => same((_, side) => answer(views[side], name, question))),
      { seed: 19, numRuns: FILTERING.includes(name) ? 25 : 4 },
    );
  fc.assert(
    fc.property(questions.why, ({ key }) =>
      same((analysis) => {
        const { why, story, profile, ...rest } = answersOf(analysis);
        return [rest, why(key), story(key), profile(), query.taskList(analysis, { key, sort: "bytes" })];
      }),
    ),
    { seed: 19, numRuns: 2 },
  );
  same((analysis) => [
    query.sites(analysis, query.sourceFiles(analysis)),
    query.troubledKey(analysis, query.summary(analysis).outcome),
  ]);
}

const recordings = CASES.map(nameOf).filter((name) => /\.(daskscope|tar\.gz)$/.test(corpusFile(name)));

test.for(LONG ? recordings : CHOSEN)("%s", (name) => compare(corpusFile(name)));

test("a flight recorder's folder", () => compare(unpackFlight(corpusFile("containers-flight"))));

test("the fixture of format 1", () => compare(fixture("format-1.daskscope")));

test("where a shape decides whether keys have a word, each key of that shape agrees", () => {
  const hex = (length) =>
    fc
      .array(fc.constantFrom("a", "d", "add", "face", "0", "7"), { minLength: length, maxLength: length })
      .map((parts) => parts.join("").slice(0, length));
  const hashes = fc.record({
    token: hex(32),
    uuid: fc.tuple(...[8, 4, 4, 4, 12].map(hex)).map((parts) => parts.join("-")),
    index: fc.nat(999),
  });
  const spellings = fc.constantFrom(
    (name, { token }) => `${name}-${token}`,
    (name, { uuid }) => `${name}-${uuid}`,
    (name, { token, index }) => `${name}_${token}-${index}`,
    (name, { token, index }) => `('${name}-${token}', ${index}, 2)`,
    (name, { token, index }) => `('${name}-${token}-sum', ${index})`,
    (name, { token }) => `/data/${token}.${name}`,
    (name, { index }) => `${name}-${index}`,
  );
  const names = fc.constantFrom("add", "load", "load-add", "face_off", "d");
  const words = fc.constantFrom(
    "add",
    "ADD",
    "a",
    "ad",
    "load",
    "load-",
    "load-a",
    "-",
    "d-s",
    "face",
    "faceface",
    "off",
    "sum",
    "7",
  );
  let decided = 0;
  fc.assert(
    fc.property(spellings, names, hashes, hashes, words, (spell, name, first, second, word) => {
      const [example, other] = [spell(name, first), spell(name, second)];
      const verdict = shapeMatcher(word)(example);
      if (verdict === undefined || shapeOf(example) !== shapeOf(other)) return;
      decided++;
      expect(keyMatcher(word)(other)).toBe(verdict);
    }),
    { seed: 19, numRuns: 600 },
  );
  expect(decided).toBeGreaterThan(200);
});
