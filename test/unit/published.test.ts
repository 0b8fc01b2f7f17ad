import { expect, test } from "vitest";
import { Published } from "../../extension/server/published.ts";

const problem = (seconds, line = 3) => [
  { message: `It has waited for ${seconds} s.`, range: { start: { line } } },
];

test("a live problem that only counts on is sent every few seconds, and any other change at once", () => {
  const published = new Published();
  const sends = [
    [[], true, 0],
    [problem(5), true, 0],
    [problem(6), true, 1000],
    [problem(10), true, 5000],
    [problem(10, 4), true, 5100],
    [problem(11, 4), false, 5200],
    [problem(11, 4), false, 99_000],
    [[], true, 99_100],
  ].map((args) => published.isNews("job.py", ...args));
  expect(sends).toEqual([false, true, false, true, true, true, false, true]);
});
