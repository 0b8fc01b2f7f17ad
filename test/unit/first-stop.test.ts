import { expect, test } from "vitest";
import { FirstStop } from "../../extension/debug/first-stop.ts";

function gate() {
  const sent = [];
  const first = new FirstStop(({ event }) => sent.push(event));
  const pass = (...names) => names.map((event) => first.pass({ event }));
  return { first, sent, pass };
}

test("the first stop, and all after it, wait in order until the editor has opened its debug view", () => {
  const { first, sent, pass } = gate();
  first.expect();
  pass("thread", "stopped", "dask/stopped", "output");
  expect(sent).toEqual(["thread", "dask/openView"]);
  first.release();
  pass("stopped");
  expect(sent.slice(2)).toEqual(["stopped", "dask/stopped", "output", "stopped"]);
});

test("an editor that opens no view gets each stop at once", () => {
  const { sent, pass } = gate();
  pass("stopped");
  expect(sent).toEqual(["stopped"]);
});
