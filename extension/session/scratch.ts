/** A run's temporary folder. */
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { systemCause } from "../recording/errors.ts";
import { WINDOWS } from "./processes.ts";
import { LaunchError } from "./python.ts";

/** Python's `tempfile` goes on to these when TMPDIR is missing or full, so a script that runs alone must run here too. */
const OTHER_PLACES = WINDOWS ? ["."] : ["/tmp", "/var/tmp", "."];

export function makeScratch(): string {
  let failure: unknown;
  for (const place of [tmpdir(), ...OTHER_PLACES]) {
    try {
      return mkdtempSync(join(resolve(place), "daskscope-"));
    } catch (error) {
      failure ??= error;
    }
  }
  throw new LaunchError(
    `No temporary folder can be made in ${tmpdir()}: ${systemCause(failure)}. Set TMPDIR to a folder that you can write to.`,
  );
}
