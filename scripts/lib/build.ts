/** Bundles the extension, the language server, the command line, the MCP SDK and the pages into `dist`. */
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build as esbuild } from "esbuild";
import { ROOT, run, tool } from "./steps.ts";

export const VSIX = `${ROOT}daskscope.vsix`;

const DIST = join(ROOT, "dist");

function hashOfSource(): string {
  const hash = createHash("sha256").update(readFileSync(join(ROOT, "package.json")));
  const names = readdirSync(join(ROOT, "extension"), { recursive: true, encoding: "utf8" });
  for (const name of names.filter((each) => each.endsWith(".ts")).sort())
    hash.update(readFileSync(join(ROOT, "extension", name)));
  return hash.digest("hex").slice(0, 16);
}

export async function build(): Promise<void> {
  // V8 would take a stale code cache for any bundle of the same length.
  for (const name of existsSync(DIST) ? readdirSync(DIST) : [])
    if (name.endsWith(".cache")) rmSync(join(DIST, name), { force: true });
  const common: BuildOptions = { absWorkingDir: ROOT, bundle: true, outdir: DIST, logLevel: "warning" };
  const forNode: BuildOptions = {
    ...common,
    platform: "node",
    target: "node20",
    // msgpackr works without its native addon, which would tie the package to one platform.
    external: ["vscode", "msgpackr-extract"],
    define: {
      "process.env.MSGPACKR_NATIVE_ACCELERATION_DISABLED": '"true"',
      DASKSCOPE_BUILD: JSON.stringify(hashOfSource()),
    },
  };
  await Promise.all([
    esbuild({
      ...forNode,
      entryPoints: {
        extension: "extension/host/main.ts",
        server: "extension/server/main.ts",
        command: "extension/cli/main.ts",
      },
    }),
    esbuild({
      ...forNode,
      entryPoints: { cli: "extension/cli/start.ts" },
      banner: { js: "#!/usr/bin/env node" },
    }),
    esbuild({ ...common, entryPoints: { inspector: "webview/main.tsx" }, target: "es2022", minify: true }),
    esbuild({
      ...common,
      entryPoints: { report: "extension/report/page/main.ts" },
      target: "es2022",
      minify: true,
    }),
    esbuild({ ...forNode, entryPoints: { "mcp-sdk": "extension/mcp/sdk.ts" }, minify: true }),
  ]);
  run(process.execPath, [join(DIST, "cli.js"), "--version"], {
    env: { ...process.env, DASKSCOPE_WRITE_CODE_CACHE: "1" },
    stdio: ["ignore", "ignore", "inherit"],
  });
}

export function packageVsix(): void {
  tool(
    "vsce",
    "package",
    "--no-dependencies",
    "--allow-missing-repository",
    "--no-rewrite-relative-links",
    "--out",
    VSIX,
  );
}
