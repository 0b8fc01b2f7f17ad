import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { compile, importCompiled } from "./test/support/compiled.ts";
import { LONG } from "./test/support/long.ts";

await compile();

const project = (test) => ({
  plugins: [importCompiled],
  test: {
    setupFiles: ["test/support/each-file.ts"],
    server: { deps: { external: [/\.cache\/compiled\//] } },
    ...test,
  },
});

export default defineConfig({
  test: {
    globalSetup: "test/support/global.ts",
    // A file for each core. Live tests mostly wait on a cluster, so each file runs several at once.
    maxWorkers: availableParallelism(),
    // Above the least number, the pool can end an idle worker twice, which fails the run.
    minWorkers: availableParallelism(),
    sequence: { concurrent: true },
    // A process loads the extension once, for all of its files.
    isolate: false,
    // Replays make much short-lived garbage. They are too brief and varied for eager optimising to repay its time,
    // so only the smallest functions are inlined. No core is spare for the collector's helper threads.
    poolOptions: {
      forks: {
        execArgv: [
          "--min-semi-space-size=64",
          "--max-semi-space-size=64",
          "--initial-old-space-size=1024",
          "--max-inlined-bytecode-size=40",
          "--max-inlined-bytecode-size-cumulative=200",
          "--interrupt-budget=600000",
          "--no-flush-bytecode",
          "--single-threaded-gc",
        ],
      },
    },
    projects: [
      project({
        name: "unit",
        include: ["test/unit/**/*.test.ts"],
        testTimeout: 120_000,
        isolate: false,
        // A replay should read its recording. The tests of indexes turn them on.
        env: { DASKSCOPE_INDEX: "off" },
      }),
      project({ name: "namespaces", include: ["test/cluster/namespaces.root.ts"], testTimeout: 150_000 }),
      project({
        name: "gateway",
        include: ["test/gateway/*.test.ts"],
        testTimeout: 180_000,
        hookTimeout: 60_000,
      }),
      project({ name: "slurm", include: ["test/slurm/*.test.ts"], testTimeout: 300_000 }),
      project({ name: "wine", include: ["test/wine/*.test.ts"], testTimeout: 600_000, maxConcurrency: 1 }),
      project({
        name: "cluster",
        include: ["test/cluster/**/*.test.ts", ...(LONG ? ["test/cluster/*.long.ts"] : [])],
        testTimeout: 150_000,
        hookTimeout: 60_000,
        expect: { poll: { timeout: 60_000, interval: 200 } },
        maxConcurrency: 3,
      }),
    ],
  },
});
