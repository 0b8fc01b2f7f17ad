import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const setupFiles = ["test/support/each-file.ts"];

export default defineConfig({
  test: {
    globalSetup: "test/support/global.ts",
    // A file for each core. Live tests mostly wait on a cluster, so each file runs several at once.
    maxWorkers: availableParallelism(),
    sequence: { concurrent: true },
    projects: [
      { test: { name: "unit", setupFiles, include: ["test/unit/**/*.test.ts"], testTimeout: 120_000 } },
      {
        test: {
          name: "namespaces",
          setupFiles,
          include: ["test/cluster/namespaces.root.ts"],
          testTimeout: 150_000,
        },
      },
      {
        test: {
          name: "cluster",
          setupFiles,
          include: ["test/cluster/**/*.test.ts"],
          testTimeout: 150_000,
          hookTimeout: 60_000,
          expect: { poll: { timeout: 60_000, interval: 200 } },
          maxConcurrency: 3,
        },
      },
    ],
  },
});
