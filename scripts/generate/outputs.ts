/** Every generated file. A unit test fails when one is stale. */

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../lib/steps.ts";
import { checksIndex, checksReference } from "./checks.ts";
import { insightsTable } from "./insights.ts";
import { exceptionsTable, messagesTable } from "./log-messages.ts";
import { manifest, settingsTable } from "./manifest.ts";
import { pythonSchema } from "./python.ts";
import { rowCodec } from "./rows.ts";

interface Output {
  path: string;
  /** Is given the file as it is now, for those that are only partly generated. */
  content(current: string): string;
}

/** Replaces what stands between `<!-- generated: NAME -->` and `<!-- end -->` in a page. */
export function withSection(page: string, name: string, text: string): string {
  const mark = `<!-- generated: ${name} -->`;
  const start = page.indexOf(mark);
  const end = page.indexOf("<!-- end -->", start);
  if (start < 0 || end < 0) throw new Error(`The page has no section between ${mark} and <!-- end -->.`);
  return `${page.slice(0, start)}${mark}\n\n${text}\n\n${page.slice(end)}`;
}

const OUTPUTS: Output[] = [
  { path: "extension/recording/format/rows.ts", content: rowCodec },
  { path: "extension/probe/daskscope_probe/schema.py", content: pythonSchema },
  { path: "package.json", content: manifest },
  { path: "docs/settings.md", content: (page) => withSection(page, "settings", settingsTable()) },
  {
    path: "docs/checks.md",
    content: (page) => withSection(withSection(page, "index", checksIndex()), "checks", checksReference()),
  },
  { path: "docs/slow-job.md", content: (page) => withSection(page, "insights", insightsTable("time")) },
  {
    path: "docs/out-of-memory.md",
    content: (page) => withSection(page, "insights", insightsTable("memory")),
  },
  {
    path: "docs/log-messages.md",
    content: (page) =>
      withSection(withSection(page, "messages", messagesTable()), "exceptions", exceptionsTable()),
  },
];

/** As the linter wants it. Biome does not know Python. */
function formatted(path: string, text: string): string {
  if (path.endsWith(".py")) return text;
  const biome = join(ROOT, "node_modules", "@biomejs", "biome", "bin", "biome");
  const options = { cwd: ROOT, input: text, encoding: "utf8" } as const;
  return execFileSync(process.execPath, [biome, "format", `--stdin-file-path=${path}`], options);
}

/** The outputs that differ from their files, with what they should contain. */
export function staleOutputs(): { path: string; text: string }[] {
  return OUTPUTS.flatMap(({ path, content }) => {
    const file = join(ROOT, path);
    const current = existsSync(file) ? readFileSync(file, "utf8").replaceAll("\r\n", "\n") : "";
    const text = formatted(path, content(current));
    return text === current ? [] : [{ path, text }];
  });
}
