/**
 * Gives Vitest the extension as modules that Node loads itself. Vitest's own loader reads every import through a getter,
 * which doubles the time of a replay.
 */
import { dirname, join, relative, resolve } from "node:path";
import { build } from "esbuild";
import type { Plugin } from "vite";
import { ROOT } from "../../scripts/lib/steps.ts";

const SOURCE = join(ROOT, "extension");
export const COMPILED = join(ROOT, ".cache", "extension");

const asModule = (path: string) => path.replace(/\.ts$/, ".mjs");

export async function compileExtension(): Promise<void> {
  await build({
    absWorkingDir: ROOT,
    entryPoints: ["extension/**/*.ts"],
    outdir: COMPILED,
    outExtension: { ".js": ".mjs" },
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20",
    sourcemap: true,
    define: { __dirname: JSON.stringify(join(ROOT, "dist")) },
    plugins: [
      {
        name: "one module for each file",
        setup: (files) =>
          files.onResolve({ filter: /./ }, ({ kind, path }) =>
            kind === "entry-point" ? undefined : { path: asModule(path), external: true },
          ),
      },
    ],
  });
}

export const importCompiled: Plugin = {
  name: "import the compiled extension",
  enforce: "pre",
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith(".") || !specifier.endsWith(".ts")) return undefined;
    const inside = relative(SOURCE, resolve(dirname(importer), specifier));
    return inside.startsWith("..") ? undefined : join(COMPILED, asModule(inside));
  },
};
