/** A test with a debug adapter of its own, in a new folder. */
import { join } from "node:path";
import { test as base } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { folder, lineOf } from "./cli.ts";
import { Dap } from "./dap.ts";

export const test = base.extend({
  dap: async ({ expect }, use) => {
    const dap = new Dap();
    const cwd = folder();
    Object.assign(dap, { cwd, file: join(cwd, "run.daskscope") });
    dap.launch = ({ release = "newest", ...config }, breakpoints) =>
      dap.start({ python: pythonFor(release), cwd, out: dap.file, ...config }, breakpoints);
    await use(dap);
    await dap.close();
    // No test that uses this has a failing debugpy, so a complaint about it is a false alarm.
    const problems = dap.events.filter(({ event }) => event === "dask/problem").map(({ body }) => body.text);
    expect(problems.filter((text) => !text.includes("ended with exit code"))).toEqual([]);
  },
});

/** Where a stop is, in the form that `marked` gives. */
export const placeOf = ({ top }) => `${top.source.path ?? top.source.name}:${top.line}`;

export const marked = (path) => (marker) => `${path}:${lineOf(path, `# ${marker}`)}`;
