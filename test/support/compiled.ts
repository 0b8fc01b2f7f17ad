/**
 * Gives Vitest the extension and the tests' helpers as modules that Node loads itself. Vitest's own loader compiles them
 * slowly, and reads every import through a getter, which doubles the time of a replay.
 */
import { writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import type { Plugin } from "vite";
import { ROOT } from "../../scripts/lib/steps.ts";

const FOLDERS = ["extension", "scripts", "test/support", "test/corpus"];
const COMPILED = join(ROOT, ".cache", "compiled");

/** Vitest takes every `.mjs` file outside `node_modules` through its own loader, whatever its settings say. */
const asModule = (path: string) => path.replace(/\.ts$/, ".js");

/** `path` is from the root of the checkout. */
export const compiledFile = (path: string) => join(COMPILED, asModule(path));

export async function compile(): Promise<void> {
  await build({
    absWorkingDir: ROOT,
    entryPoints: FOLDERS.map((folder) => `${folder}/**/*.ts`),
    outdir: COMPILED,
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20",
    sourcemap: true,
    sourcesContent: false,
    define: {
      __dirname: JSON.stringify(join(ROOT, "dist")),
      // `steps.ts` finds the checkout from this, and every other file asks `steps.ts`.
      "import.meta.url": JSON.stringify(pathToFileURL(join(ROOT, "scripts", "lib", "steps.ts"))),
    },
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
  writeFileSync(join(COMPILED, "package.json"), '{ "type": "module" }');
}

export const importCompiled: Plugin = {
  name: "import what is compiled",
  enforce: "pre",
  resolveId(specifier, importer) {
    if (!importer || !specifier.startsWith(".") || !specifier.endsWith(".ts")) return undefined;
    const path = relative(ROOT, resolve(dirname(importer), specifier)).replaceAll(sep, "/");
    const isCompiled = FOLDERS.some((folder) => path.startsWith(`${folder}/`));
    return isCompiled ? compiledFile(path) : undefined;
  },
};
