import { getOrAdd } from "../../../common/maps.ts";
import type { EventOf } from "../../../protocol/events.ts";
import { code, formatSource } from "../../../words/format.ts";
import type { Check } from "../../engine/check.ts";
import { agree, keyList } from "../../engine/phrases.ts";

/** Dask puts a hash of the work in the keys that it makes, so equal ones give equal results. */
const TOKEN = /[0-9a-f]{32}/;

export const keyCollision: Check = {
  id: "key-collision",
  title: "One key was submitted with different work",
  watch({ model, happened }) {
    const groups = new Map<string, { first: EventOf<"collision">; keys: Set<number> }>();
    return {
      collision(event) {
        const derived = TOKEN.test(event.key) && !event.file;
        if (derived && event.differs !== "dependencies") return;
        const key = model.keyId(event.key);
        const subject = derived ? "derived" : `${model.tasks.prefixId(key)} ${event.differs}`;
        const group = getOrAdd(groups, subject, () => ({ first: event, keys: new Set<number>() }));
        if (group.keys.has(key)) return;
        const keys = group.keys.add(key);
        const { differs, first, second, file, line, time } = group.first;
        const how = {
          dependencies: `other dependencies (first ${code(first || "none")}, then ${code(second || "none")})`,
          function:
            first === second
              ? `another function named ${code(first)}`
              : `another function (first ${code(first)}, then ${code(second)})`,
          arguments: "other arguments",
        };
        happened(
          subject,
          {
            severity: derived ? "info" : "warning",
            get message() {
              const all = [...keys];
              return `${keyList(model, all)} ${agree(all, "was", "were")} submitted again${file ? ` at ${formatSource(group.first)}` : ""} with ${how[differs]}. Dask keeps the first and ignores the second.`;
            },
            advice: derived
              ? "Dask made these keys and optimised two graphs differently, so the results are the same. If the job hangs, release the first graph before you submit the second."
              : "The second submission gets the first one's result. Give different work different keys, or let Dask choose them.",
            start: time,
            keys,
            source: file ? { file, line } : undefined,
          },
          event.time,
        );
      },
    };
  },
};
