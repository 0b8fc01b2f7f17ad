import { getOrAdd } from "../../../common/maps.ts";
import type { EventOf } from "../../../protocol/events.ts";
import type { TaskList } from "../../../protocol/facts.ts";
import type { Source } from "../../../protocol/findings.ts";
import type { Text } from "../../../protocol/text.ts";
import { agree, atSource, taskNames } from "../../../words/phrases.ts";
import { quote, text } from "../../../words/text.ts";
import type { Check, Context, Watcher } from "../../engine/check.ts";
import { listTasks } from "../../facts/names.ts";

interface Facts extends Pick<EventOf<"collision">, "differs" | "first" | "second"> {
  tasks: TaskList;
  source: Source | undefined;
  /** Whether Dask made the keys. */
  generated: boolean;
}

/** Dask puts a hash of the work in the keys that it makes, so equal ones give equal results. */
const TOKEN = /[0-9a-f]{32}/;

function watch({ model, report }: Context<Facts>): Watcher {
  const groups = new Map<string, { earliest: EventOf<"collision">; keys: Set<number> }>();
  return {
    collision(event) {
      const generated = TOKEN.test(event.key) && !event.file;
      if (generated && event.differs !== "dependencies") return;
      const key = model.keyId(event.key);
      const subject = generated ? "generated" : `${model.tasks.prefixId(key)} ${event.differs}`;
      const { earliest, keys } = getOrAdd(groups, subject, () => ({
        earliest: event,
        keys: new Set<number>(),
      }));
      if (keys.has(key)) return;
      keys.add(key);
      const { differs, first, second, file, line, time } = earliest;
      const source = file ? { file, line } : undefined;
      const facts = { tasks: listTasks(model, keys), differs, first, second, source, generated };
      report(
        subject,
        { severity: generated ? "info" : "warning", facts, start: time, keys, source },
        event.time,
      );
    },
  };
}

function differenceText({ differs, first, second }: Facts): Text | string {
  if (differs === "arguments") return "other arguments";
  if (differs === "dependencies")
    return text`other dependencies (first ${quote(first || "none")}, then ${quote(second || "none")})`;
  if (first === second) return text`another function named ${quote(first)}`;
  return text`another function (first ${quote(first)}, then ${quote(second)})`;
}

export const keyCollision: Check<Facts> = {
  id: "key-collision",
  title: "One key was submitted with different work",
  docs: {
    group: "tasks",
    finds: "One key submitted again with another function, other plain arguments or other dependencies.",
    ignores: "The same work submitted twice. Keys that contain Dask's own hash give only a note.",
    remedy: "Give different work different keys, or let Dask choose them.",
  },
  detectors: [{ watch }],
  describe: (facts) => ({
    message: text`${taskNames(facts.tasks)} ${agree(facts.tasks, "was", "were")} submitted again${atSource(facts.source)} with ${differenceText(facts)}. Dask keeps the first and ignores the second.`,
    advice: facts.generated
      ? "Dask made these keys and optimised two graphs differently, so the results are the same. If the job hangs, release the first graph before you submit the second."
      : "The second submission gets the first one's result. Give different work different keys, or let Dask choose them.",
  }),
};
