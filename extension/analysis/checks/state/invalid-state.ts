import type { NodeName, Place, Raised } from "../../../protocol/facts.ts";
import { errorText } from "../../../words/format.ts";
import { nodeName, placeName, REPORT_IT } from "../../../words/phrases.ts";
import { join, quote, text } from "../../../words/text.ts";
import type { Check, Context, Draft, Watcher, Wording } from "../../engine/check.ts";
import { nameOf, placeOf } from "../../facts/names.ts";

interface Facts {
  node: NodeName;
  /** What the failed assertion is about. The worker is left out if it is the node itself. */
  task: string | undefined;
  worker: string | undefined;
  statement: string | undefined;
  place: Place | undefined;
  error: Raised;
}

function watch({ model, setActive }: Context<Facts>): Watcher {
  const failing = new Map<number, [subject: string, Draft<Facts>]>();
  const recovered = (node: number) => {
    if (failing.delete(node)) setActive(new Map(failing.values()));
  };
  return {
    fault({ kind, node: id, key, address = "", frames, error, time }) {
      if (kind !== "invalid-state") return;
      const node = model.roster.node(id);
      const worker = model.roster.at(address, time) ?? node.incarnation;
      const [top] = frames;
      const facts = {
        node: nameOf(node),
        task: key,
        worker: worker === node.incarnation ? undefined : worker?.label,
        statement: top?.source[top.line - top.firstLine]?.trim(),
        place: placeOf(top),
        error,
      };
      const about = {
        keys: key ? [model.keyId(key)] : [],
        workers: [worker],
        stack: frames,
        storyUntil: model.now,
      };
      failing.set(id, [
        `${id} ${top?.file} ${top?.line}`,
        { severity: "error", facts, start: time, ...about },
      ]);
      setActive(new Map(failing.values()));
    },
    valid: ({ node }) => recovered(node),
    status: ({ node, status }) => status === "closed" && recovered(node),
  };
}

function describe({ node, task, worker, statement, place, error }: Facts): Wording {
  const about = join([task && text`task ${quote(task)}`, worker], " and ");
  const assertion = statement && text`${quote(statement)} in ${placeName(place)} gives `;
  return {
    message: text`validate_state fails on ${nodeName(node)}${about.length > 0 && text`, for ${about}`}: ${assertion}${errorText(error)}.`,
    advice: `Its bookkeeping contradicts itself, which often ends in a hang. ${REPORT_IT}`,
  };
}

export const invalidState: Check<Facts> = {
  id: "invalid-state",
  title: "Dask's own validation fails",
  docs: {
    group: "state",
    finds:
      "A failure of Dask's `validate_state`, with the assertion and the task or worker that it is about.",
    ignores:
      "A failure that is gone a quarter of a second later, and objects that a task has put into `worker.data` itself.",
    remedy: "Try the newest Dask, and without your plugins. If it stays, report it with the recording.",
    notes:
      "The 2022 releases assert two totals that drift in healthy jobs: a worker's count of waiting tasks, and the scheduler's occupancy after a `secede` or by rounding. daskscope recounts these before it validates, and then puts Dask's values back.",
  },
  causes: ["duplicate-worker-identity", "duplicate-task-identity", "invalid-transition", "transfer-failed"],
  detectors: [{ watch }],
  describe,
};
