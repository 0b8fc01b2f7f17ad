/** The browser that drives the editor in tests. */
import { existsSync } from "node:fs";
import { chromium } from "@playwright/test";
import { installPackages, onPath, tool } from "./steps.ts";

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
  if (!installPackages("chromium", "fonts-dejavu-core")) tool("playwright", "install", "chromium");
  return installed() ?? chromium.executablePath();
}
