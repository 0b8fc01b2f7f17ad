import { join } from "node:path";
import { Analysis } from "../../extension/checks/analysis.ts";
import { readFiles } from "../../extension/recording/open.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

export async function analysisOf(...paths) {
  const analysis = new Analysis();
  await readFiles(paths, analysis);
  return analysis;
}

export async function eventsOf(path) {
  const all = [];
  await readFiles([path], {
    header() {},
    damaged() {},
    events: (events) => events.forEach((event) => void all.push(event)),
  });
  return all;
}

export function analyse(events, settings = undefined) {
  const analysis = new Analysis(settings);
  analysis.events(events);
  return analysis;
}

export function fixture(name) {
  return join(ROOT, "test", "fixtures", name);
}
