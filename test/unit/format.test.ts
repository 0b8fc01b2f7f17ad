import fc from "fast-check";
import { expect, test } from "vitest";
import { formatNumber } from "../../extension/words/format.ts";

test("a number is written as en-US writes it", () => {
  const numbers = fc.oneof(fc.integer({ min: -2000, max: 2000 }), fc.maxSafeInteger(), fc.constant(1234.5));
  fc.assert(
    fc.property(numbers, (n) => void expect(formatNumber(n)).toBe(n.toLocaleString("en-US"))),
    { seed: 1, numRuns: 500 },
  );
});
