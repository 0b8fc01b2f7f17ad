/** The browser that drives the editor in tests. */
import { existsSync } from "node:fs";
import { chromium } from "@playwright/test";
import { onPath, run, tool } from "./steps.ts";

function installed(): string | undefined {
  const downloaded = chromium.executablePath();
  return (
    process.env.DASKSCOPE_CHROMIUM ??
    onPath("chromium", "chromium-browser", "google-chrome") ??
    (existsSync(downloaded) ? downloaded : undefined)
  );
}

/** The system's Chromium if there is one; else Debian's, for root; else Playwright's own. */
export function findChromium(): string {
  const found = installed();
  if (found) return found;
  console.log("Installing Chromium");
  if (process.getuid?.() === 0 && onPath("apt-get")) {
    const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
    run("apt-get", ["update", "-qq"], { env });
    run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", "chromium", "fonts-dejavu-core"], {
      env,
    });
  } else {
    tool("playwright", "install", "chromium");
  }
  return installed() ?? chromium.executablePath();
}
