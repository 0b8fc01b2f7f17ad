import type { Source } from "../../../protocol/findings.ts";
import { atSource } from "../../../words/phrases.ts";
import { quote, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";

interface Facts {
  /** How many children made the call. */
  processes: number;
  source: Source | null;
}

function watch({ report }: Context<Facts>): Watcher {
  const counts = new Map<string, number>();
  return {
    "inherited-client"({ file, line, time }) {
      const [subject, source] = [`${file}:${line}`, file ? { file, line } : null];
      const processes = (counts.get(subject) ?? 0) + 1;
      counts.set(subject, processes);
      const facts = { processes, source };
      report(subject, { severity: "error", facts, start: time, source, makesWork: "unfinished" }, null);
    },
  };
}

export const forkedClient: Check<Facts> = {
  id: "forked-client",
  title: "A forked process uses its parent's client",
  docs: {
    group: "nodes",
    finds:
      "A call to a client in a process that inherited it through `fork`, as with `multiprocessing` on Linux. `compute()` makes such a call if the parent had a default client.",
    ignores: "A child that makes a client of its own, or uses none.",
    remedy: "Make a new `Client(address)` in the child, or start the child with `spawn`.",
  },
  detectors: [{ watch }],
  describe: ({ processes, source }) => ({
    message: text`${processes === 1 ? "A forked process uses its" : `${processes} forked processes use their`} parent's client${atSource(source)}. A fork does not copy the thread that runs the client's event loop, so the call will never reach the scheduler.`,
    advice: text`Make a new ${quote("Client(address)")} in the child, start the child with ${quote('multiprocessing.get_context("spawn")')}, or submit the function to Dask in place of forking.`,
  }),
};
