import { defineConfig } from "vitest/config";

const setupFiles = ["test/support/each-file.ts"];

export default defineConfig({
  test: {
    globalSetup: "test/support/global.ts",
    // Most tests wait on a cluster, so one file at a time runs several at once.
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
          expect: { poll: { timeout: 60_000, interval: 200 } },
          maxConcurrency: 4,
          poolOptions: { forks: { singleFork: true } },
        },
      },
    ],
  },
});
