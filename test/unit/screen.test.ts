/** Keys and users' text as the editor shows them. */
import { expect, test } from "vitest";
import { fitKey, shortKey } from "../../extension/protocol/keys.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { quote } from "../../extension/words/text.ts";

const HASH = "0123456789abcdef0123456789abcdef";
const UUID = "01234567-89ab-cdef-0123-456789abcdef";

test.each([
  [`('sum-aggregate-${HASH}', 0, 12)`, "('sum-aggregate', 0, 12)"],
  [`('getitem-${HASH}-sum-${HASH}', 3)`, "('getitem-sum', 3)"],
  [`inc-${UUID}-17`, "inc-17"],
  [`inc-${HASH}`, "inc-012345…"],
  [`inc-${UUID}`, "inc-012345…"],
  [HASH, "012345…"],
  [`needs ('x-${HASH}', 1) and y-${HASH}, which erred`, "needs ('x', 1) and y-012345…, which erred"],
  [`('getitem-${HASH}', 0.09999999999999998, 1.9, 2.1000000000000001)`, "('getitem', 0.1, 1.9, 2.1)"],
  [
    "a reading of 0.09999999999999998, which is too low",
    "a reading of 0.09999999999999998, which is too low",
  ],
  ["train", "train"],
  ...[`/data/part-${UUID}.parquet`, `s3://b/${HASH}/x.csv`, `part-0-${UUID}-c000.csv`].map((path) => [
    path,
    path,
  ]),
])("%s is shown as %s", (key, shown) => {
  expect(shortKey(key)).toBe(shown);
});

test("a key that does not fit loses the end of its name, and keeps its index", () => {
  const key = `('${"random_sample-mul-".repeat(6)}${HASH}', 10, 11)`;
  expect(fitKey(key, 20)).toBe("('random_…', 10, 11)");
  expect(quote(key)).toEqual([{ code: expect.stringMatching(/^\('random.*…', 10, 11\)$/) }]);
});

test("colour codes go, other control characters are spelled out, and code has no backticks", () => {
  expect(forScreen(["\x1b[31mred\x1b[0m\0\u202e\r\n", { code: "a\x07b" }])).toBe("red\\x00\\u202e\na\\x07b");
});
