/** A script that died of an exception that Dask raised. */
import type { Model } from "../../model/model.ts";
import type { EventOf, Frame } from "../../protocol/events.ts";
import type { Raised } from "../../protocol/facts.ts";

const DASKS_FILE = /[\\/](dask|dask_expr|distributed)[\\/]/;

const isInDask = ({ file, user }: Frame) => !user && DASKS_FILE.test(file);

export const isCancellation = ({ type }: Raised) => type.endsWith("CancelledError");

/** Undefined if the script has not died, was interrupted, or raised an error of its own. */
export function deathInDask({ failures: { uncaught } }: Model): EventOf<"uncaught"> | undefined {
  if (!uncaught || uncaught.error.type === "KeyboardInterrupt") return undefined;
  return [uncaught, ...uncaught.causes].some(({ frames }) => frames.some(isInDask)) ? uncaught : undefined;
}
