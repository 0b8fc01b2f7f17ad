/** Holds the TypeScript to the layers in docs/architecture.md. */

const BELOW_SESSION = ["protocol", "common", "words", "recording", "model", "analysis", "query", "text"];

/** For each layer: the layers that it may import, and the packages. "node" stands for all of Node's own. */
const LAYERS = {
  protocol: [[], ["zod"]],
  common: [[], []],
  words: [["protocol"], []],
  recording: [
    ["protocol", "common"],
    ["node", "msgpackr", "js-yaml", "crc-32", "zod", "tar-stream", "yauzl", "fast-glob", "flatqueue"],
  ],
  model: [["protocol", "common"], []],
  analysis: [
    ["protocol", "common", "words", "model"],
    ["d3-array", "flatqueue"],
  ],
  query: [["protocol", "common", "model", "analysis"], ["d3-array"]],
  text: [["protocol", "common", "words", "model", "analysis", "query"], []],
  export: [BELOW_SESSION, []],
  session: [BELOW_SESSION, ["node", "zod"]],
  server: [
    [...BELOW_SESSION, "session"],
    ["node", "vscode-languageserver"],
  ],
  debug: [
    [...BELOW_SESSION, "session"],
    ["node", "@vscode", "vscode-jsonrpc"],
  ],
  report: [[...BELOW_SESSION, "session", "server"], ["node"]],
  mcp: [
    [...BELOW_SESSION, "session"],
    ["node", "zod", "@modelcontextprotocol/server"],
  ],
  cli: [
    [...BELOW_SESSION, "export", "session", "debug", "report", "mcp"],
    ["node", "commander", "picocolors"],
  ],
  host: [
    [...BELOW_SESSION, "session"],
    ["node", "vscode", "@types/vscode", "vscode-languageclient"],
  ],
  webview: [
    ["protocol", "common", "words"],
    ["preact", "d3", "@dagrejs/dagre"],
  ],
};

const folderOf = (layer) => (layer === "webview" ? "^webview/" : `^extension/${layer}/`);

const allowed = Object.entries(LAYERS).flatMap(([layer, [layers, packages]]) => {
  const from = { path: folderOf(layer) };
  return [
    { from, to: { path: [layer, ...layers].map(folderOf) } },
    ...packages.map((name) => ({
      from,
      to: name === "node" ? { dependencyTypes: ["core"] } : { path: `(^|node_modules/)${name}(/|$)` },
    })),
  ];
});

module.exports = {
  allowed,
  allowedSeverity: "error",
  forbidden: [
    {
      name: "data-before-words",
      comment: "In analysis/, only a check's or an insight's own file has wording.",
      severity: "error",
      from: { path: "^extension/analysis/", pathNot: "^extension/analysis/(checks|insights)/" },
      to: { path: "^extension/words/" },
    },
    {
      name: "reports-take-only-views",
      comment: "Of the language server, a report has only the answers, which run in a browser too.",
      severity: "error",
      from: { path: "^extension/report/" },
      to: { path: "^extension/server/", pathNot: "^extension/server/(views/|queries\\.ts|markdown\\.ts)" },
    },
    {
      name: "checks-stand-alone",
      comment: "What checks share is in analysis/facts/. Only the registry imports a check.",
      severity: "error",
      from: { pathNot: "^extension/analysis/registry\\.ts$" },
      to: { path: "^extension/analysis/checks/" },
    },
    {
      name: "insights-stand-alone",
      comment: "What insights share is in analysis/profile/. Only their registry imports one.",
      severity: "error",
      from: { pathNot: "^extension/analysis/profile/registry\\.ts$" },
      to: { path: "^extension/analysis/insights/" },
    },
  ],
  options: { tsPreCompilationDeps: true, doNotFollow: { path: "node_modules" } },
};
