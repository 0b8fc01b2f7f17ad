/** Bundles the extension, the language server, the command line and the inspector into `dist`. */
import { type BuildOptions, build as esbuild } from "esbuild";
import { ROOT, tool } from "./steps.ts";

export const VSIX = `${ROOT}daskscope.vsix`;

export async function build(): Promise<void> {
  const common: BuildOptions = { absWorkingDir: ROOT, bundle: true, outdir: "dist", logLevel: "warning" };
  await Promise.all([
    esbuild({
      ...common,
      entryPoints: {
        extension: "extension/host/main.ts",
        server: "extension/server/main.ts",
        cli: "extension/cli/main.ts",
      },
      platform: "node",
      target: "node20",
      banner: { js: "#!/usr/bin/env node" },
      // msgpackr works without its native addon, which would tie the package to one platform.
      external: ["vscode", "msgpackr-extract"],
      define: { "process.env.MSGPACKR_NATIVE_ACCELERATION_DISABLED": '"true"' },
    }),
    esbuild({ ...common, entryPoints: { inspector: "webview/main.tsx" }, target: "es2022", minify: true }),
  ]);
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
