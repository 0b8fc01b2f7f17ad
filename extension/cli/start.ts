/**
 * Runs the command's bundle from V8's code cache, which halves the time that it takes to start.
 * The build makes the cache with its own Node. Any other Node compiles the bundle as usual.
 */
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";

const bundle = join(__dirname, "command.js");
const cache = join(__dirname, `command-${process.versions.v8}-${process.platform}-${process.arch}.cache`);

const script = new Script(`(function (require, __dirname) {${readFileSync(bundle, "utf8")}\n})`, {
  filename: bundle,
  cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
});

// V8 compiles a function when it is first called, so the cache is taken at the end.
if (process.env.DASKSCOPE_WRITE_CODE_CACHE)
  process.on("exit", () => {
    writeFileSync(`${cache}.${process.pid}`, script.createCachedData());
    renameSync(`${cache}.${process.pid}`, cache);
  });

script.runInThisContext()(require, __dirname);
