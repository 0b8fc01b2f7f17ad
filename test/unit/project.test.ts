/** The tree against its own rules. */
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { expect, test } from "vitest";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { VERSION } from "../../extension/protocol/product.ts";
import { staleOutputs } from "../../scripts/generate/outputs.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");
const manifest = JSON.parse(read("package.json"));

function layerOf(path) {
  const [top, second] = relative(ROOT, path).split(sep);
  return top === "extension" ? second : top;
}

const sources = ["extension", "webview"].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name))
    .map((name) => join(ROOT, top, name)),
);

test("the model, the analysis and the queries read no clock", () => {
  const pure = sources.filter((path) =>
    ["model", "analysis", "query", "text", "words"].includes(layerOf(path)),
  );
  expect(
    pure.filter((path) => /\b(Date|performance|setTimeout|Math\.random)\b/.test(readFileSync(path, "utf8"))),
  ).toEqual([]);
});

test("lists and text boxes are opened by the one file that keeps them open beside an inspector", () => {
  const opens = /\b(show|create)(QuickPick|InputBox)\b/;
  expect(sources.filter((path) => opens.test(readFileSync(path, "utf8")))).toEqual([
    join(ROOT, "extension", "host", "quick-input.ts"),
  ]);
});

test("every check is in the docs and in the setting's schema", () => {
  const ids = CHECKS.map(({ id }) => id);
  expect(ids.filter((id) => !read("docs", "checks.md").includes(`\n### ${id}\n`))).toEqual([]);
  expect(Object.keys(manifest.contributes.configuration.properties["daskscope.checks"].properties)).toEqual(
    ids,
  );
});

test("no generated file is stale: if one is, run `npm run generate`", () => {
  expect(staleOutputs().map(({ path }) => path)).toEqual([]);
});

test("the public commands keep their names", () => {
  const titles = manifest.contributes.commands.map(({ category, title }) => `${category}: ${title}`);
  const promised = [
    "Launch Cluster",
    "Debug Current File",
    "Attach to Cluster…",
    "Run Example…",
    "Open Inspector",
    "Open Recording or Dump…",
    "Validate State",
    "Explain Task…",
    "Restart Worker…",
    "Save Recording…",
    "Stop Cluster",
  ];
  expect(titles).toEqual(expect.arrayContaining(promised.map((title) => `Dask: ${title}`)));
});

test("the version is the package's, and the lock file names no registry", () => {
  expect([VERSION, read("package-lock.json").includes('"resolved"')]).toEqual([manifest.version, false]);
});
