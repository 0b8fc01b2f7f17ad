import { defineConfig } from "@playwright/test";
import { LONG } from "./test/support/long.ts";

export default defineConfig({
  testDir: "test/editor",
  testIgnore: LONG ? [] : "*.long.spec.ts",
  grepInvert: LONG ? undefined : /@long/,
  globalSetup: "./test/support/global.ts",
  workers: 1,
  timeout: 240_000,
  expect: { timeout: 60_000 },
  reporter: "list",
});
