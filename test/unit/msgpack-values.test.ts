/** The dump's own msgpack decoder, held to msgpackr's encoder and to the specification's markers. */
import fc from "fast-check";
import { Packr } from "msgpackr";
import { expect, test } from "vitest";
import { FieldNames } from "../../extension/recording/import/dump/field-names.ts";
import { ValueCursor } from "../../extension/recording/import/dump/msgpack-values.ts";

const packer = new Packr({ useRecords: false, variableMapSize: true });

/** Decodes the one value in `buffer`. Decoding it and skipping it must both end at the buffer's end. */
function decoded(buffer, only = undefined, cursor = new ValueCursor()) {
  Object.assign(cursor, { buffer, at: 0 });
  expect([cursor.skip(1), cursor.at]).toEqual([0, buffer.length]);
  cursor.at = 0;
  const value = cursor.value(only);
  expect(cursor.at).toBe(buffer.length);
  return value;
}

test("any value is decoded as it was packed, whatever was decoded before it", () => {
  const cursor = new ValueCursor();
  const similar = fc.array(fc.string({ unit: fc.constantFrom("a", "b", "é", "Ã", "©"), maxLength: 6 }));
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: "binary" }), similar, (...values) => {
      const plain = JSON.parse(JSON.stringify(values), (name, part) =>
        name === "__proto__" ? undefined : part,
      );
      expect(decoded(packer.pack(plain), undefined, cursor)).toEqual(plain);
    }),
    { seed: 19, numRuns: 300 },
  );
});

test.each([
  ["ff", -1],
  ["ccff", 255],
  ["cdffff", 65_535],
  ["ceffffffff", 2 ** 32 - 1],
  ["cf0000010000000001", 2 ** 40 + 1],
  ["d080", -128],
  ["d18000", -32_768],
  ["d280000000", -(2 ** 31)],
  ["d3ffffff0000000000", -(2 ** 40)],
  ["ca3fc00000", 1.5],
  ["d90161", "a"],
  ["da000161", "a"],
  ["db0000000161", "a"],
  ["dc000101", [1]],
  ["dd0000000101", [1]],
  ["de0001a16101", { a: 1 }],
  ["df00000001a16101", { a: 1 }],
  ["8192a1610102", { '["a",1]': 2 }],
  ["81a95f5f70726f746f5f5f81a16101", {}],
  ["94c1c40161d40000c7010000", [undefined, undefined, undefined, undefined]],
])("%s is %j", (hex, value) => {
  expect(decoded(Buffer.from(hex, "hex"))).toStrictEqual(value);
});

test("only the chosen fields of a map are kept, and all of each", () => {
  const task = { size: { key: 1 }, stats: [1], "": 2, state: { inner: 3 }, key: null };
  expect(decoded(packer.pack(task), new FieldNames(["key", "state", "absent"]))).toStrictEqual({
    key: null,
    state: { inner: 3 },
    absent: undefined,
  });
});
