/** `daskscope mcp`, through the SDK's own client. */

import { appendFileSync, copyFileSync, readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { paged } from "../../extension/mcp/paging.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { CLI, folder, write } from "../support/cli.ts";
import { answersOf, corpusFile } from "../support/corpus.ts";
import { analysisOf, fixture } from "../support/events.ts";
import { connect } from "../support/mcp.ts";
import { awkwardRecording, MARKUP, SECRET } from "../support/reports.ts";

const STUCK = corpusFile("missing_resource");
const [SLOW, MENDED] = [corpusFile("straggler_batch"), corpusFile("straggler_batch-fixed")];
const [cwd, stored] = [folder(), folder()];

let agent;
beforeAll(async () => {
  agent = await connect({ cwd, args: ["--recordings", stored, join(stored, "not yet made")] });
}, 60_000);
afterAll(() => agent.client.close());

test("every tool says that it only reads", async () => {
  const { tools } = await agent.client.listTools();
  expect(tools.map(({ name, annotations }) => [name, annotations.readOnlyHint])).toEqual(
    ["outcome", "findings", "why", "story", "tasks", "profile", "diff", "recordings"].map((name) => [
      name,
      true,
    ]),
  );
});

test("an agent gets the command line's outcome, findings, reasons and story", async () => {
  const { summary, findings, why, story } = answersOf(await analysisOf(STUCK));
  const ask = (name, args) => agent.ask(name, { file: STUCK, ...args });
  const standing = { outcome: "unfinished", headline: summary.headline };
  const { id, check, message, advice, source } = findings[0];
  expect(await ask("outcome")).toMatchObject({ ...standing, live: false, worstFinding: { check, message } });
  expect(await ask("findings")).toMatchObject({ ...standing, items: [{ id, message, advice, source }] });
  expect((await ask("findings", { id })).finding.evidence).toEqual(findings[0].evidence);
  const explained = await ask("why");
  expect(explained.items).toEqual(why(explained.key));
  expect((await ask("why", { limit: 1 })).root).toEqual(explained.items.at(-1));
  const told = await ask("story", { key: "tra*" });
  expect(told.items.map(({ text }) => text)).toEqual(story("train").map(({ text }) => text));
});

test("pages of tasks join up to the whole list", async () => {
  const keys = [];
  let page = { nextOffset: 0 };
  while (page.nextOffset !== null) {
    page = await agent.ask("tasks", { file: SLOW, sort: "duration", limit: 7, offset: page.nextOffset });
    expect(page.items.length).toBeLessThanOrEqual(7);
    keys.push(...page.items.map(({ key }) => key));
  }
  expect(page.total).toBeGreaterThan(7);
  expect([keys.length, new Set(keys).size]).toEqual([page.total, page.total]);
});

test("a page of long items ends early, and always has one", () => {
  const page = (items) => paged({ total: 500, first: 10, items });
  const { items, nextOffset } = page(Array(100).fill("x".repeat(1e5)));
  expect([items.length, nextOffset]).toEqual([6, 16]);
  expect(page([Array(50).fill("x".repeat(1000))]).nextOffset).toBe(11);
});

test("profile names the insight, and diff says that it has gone", async () => {
  const { items, time } = await agent.ask("profile", { file: SLOW });
  expect([items[0].id, time.idle > 0]).toEqual(["straggler", true]);
  const path = await agent.ask("profile", { file: SLOW, list: "criticalPath" });
  expect(path.items.map(({ key }) => key)).toContain(items[0].key);
  const compared = await agent.ask("diff", { before: SLOW, after: MENDED, list: "insights" });
  expect(compared.slowdownPercent).toBeLessThan(0);
  expect(compared.items).toContainEqual(expect.objectContaining({ change: "gone", id: "straggler" }));
});

test("a finding in full has its stack and no locals", async () => {
  const file = await awkwardRecording();
  const { worstFinding } = await agent.ask("outcome", { file });
  const { text } = await agent.call("findings", { file, id: worstFinding.id });
  expect(JSON.parse(text).finding).toMatchObject({
    message: expect.stringContaining(MARKUP),
    stack: expect.arrayContaining([expect.objectContaining({ code: expect.any(String) })]),
  });
  expect(text).not.toContain(SECRET);
});

test("it notices a recording that grows, is replaced or is removed", async () => {
  const bytes = readFileSync(STUCK);
  const file = write("run.daskscope", bytes.subarray(0, 1000));
  const outcome = () => agent.ask("outcome", { file });
  utimesSync(file, 0, 0);
  expect(await outcome()).toMatchObject({ outcome: "unknown", complete: false, live: false });
  appendFileSync(file, bytes.subarray(1000));
  expect(await outcome()).toMatchObject({ outcome: "unfinished", complete: true });
  copyFileSync(SLOW, file);
  expect(await outcome()).toMatchObject({ outcome: "finished", worstFinding: null });
  copyFileSync(fixture("dump.msgpack.gz"), file);
  expect(await outcome()).toMatchObject({ source: "dump" });
  expect(readdirSync(dirname(file))).toEqual(["run.daskscope"]);
  rmSync(file);
  await expect(outcome()).rejects.toThrow("there is no such file");
});

test("it notices a log that grows in a folder, and says what a log cannot show", async () => {
  const log = readFileSync(fixture("cluster.log"), "utf8").split("\n");
  const path = write("cluster.log", `${log.slice(0, 20).join("\n")}\n`);
  const quiet = await agent.ask("findings", { file: dirname(path) });
  expect(quiet).toMatchObject({ total: 0, outcome: "unknown" });
  expect(quiet.unseen.join()).toContain("Logs cannot show a task that hangs");
  appendFileSync(path, log.slice(20).join("\n"));
  expect((await agent.ask("findings", { file: dirname(path) })).items[0].check).toBe("invalid-transition");
});

test("recordings lists the working folder's and the editor's, newest first", async () => {
  const [older, newer] = [write("a.daskscope", "", cwd), write("b.daskscope", "", stored)];
  write("notes.txt", "", cwd);
  utimesSync(older, 0, 0);
  expect((await agent.ask("recordings")).items.map(({ file }) => file)).toEqual([newer, older]);
});

test.each([
  ["outcome", { file: "-" }, /^Standard input carries this conversation/],
  ["outcome", { file: "/dev/null" }, /it is not an ordinary file or a folder\.$/],
  ["outcome", { file: write("notes.txt", "Buy milk.") }, /notes\.txt cannot be read/],
  ["story", { file: STUCK, key: "rain" }, /has no task rain\. It has train\.$/],
  ["story", { file: SLOW, key: "*" }, /matches \d+ tasks/],
  ["findings", { file: STUCK, id: 99 }, /has no finding with the id 99/],
  ["profile", { file: fixture("cluster.log") }, /is a log, which does not show what ran when/],
  ["tasks", { file: STUCK, limit: 5000 }, /limit/],
  ["tasks", { file: STUCK, status: "failed" }, /status/],
])("%s refuses %j in plain words", async (name, args, words) => {
  const { text, isError } = await agent.call(name, args);
  expect([text, isError]).toEqual([expect.stringMatching(words), true]);
  expect(text).not.toMatch(/\n\s+at |bug in daskscope/);
});

test("the SDK is not in the bundle that the other commands load", () => {
  const has = (name) => readFileSync(join(dirname(CLI), name), "utf8").includes("tools/list");
  expect([has("mcp-sdk.js"), has("command.js"), has("extension.js")]).toEqual([true, false, false]);
});

test("the extension registers the server from VS Code 1.101, and does nothing before", async () => {
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, "extension", "host", "mcp.ts")],
    ...{ bundle: true, write: false, platform: "node", external: ["vscode"] },
  });
  function registeredIn(version, hasApi) {
    const registered = [];
    const vscode = {
      version,
      window: {},
      workspace: { onDidChangeWorkspaceFolders() {}, onDidChangeConfiguration() {} },
      EventEmitter: class {},
      lm: hasApi ? { registerMcpServerDefinitionProvider: (id) => registered.push(id) } : {},
      McpStdioServerDefinition: hasApi ? class {} : undefined,
    };
    const [module, require] = [{}, createRequire(import.meta.url)];
    new Function("module", "require", outputFiles[0].text)(module, (name) =>
      name === "vscode" ? vscode : require(name),
    );
    module.exports.registerMcpServer({ subscriptions: [] });
    return registered;
  }
  const { contributes } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect([
    registeredIn("1.91.1", false),
    registeredIn("1.100.3", true),
    registeredIn("1.101.0", true),
  ]).toEqual([[], [], contributes.mcpServerDefinitionProviders.map(({ id }) => id)]);
});
