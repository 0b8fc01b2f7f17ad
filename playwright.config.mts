import { defineConfig } from "@playwright/test";

export default defineConfig({
  testDir: "test/editor",
  globalSetup: "./test/support/global.ts",
  workers: 1,
  timeout: 240_000,
  expect: { timeout: 60_000 },
  reporter: "list",
});
