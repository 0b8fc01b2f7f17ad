import { code, errorText } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { frameText, keyName, nodeName, REPORT_IT, statementOf, storyLines } from "../../engine/phrases.ts";

export const invalidState: Check = {
  id: "invalid-state",
  title: "Dask's own validation fails",
  causes: ["duplicate-worker-identity", "duplicate-task-identity", "invalid-transition", "transfer-failed"],
  watch({ model, holding }) {
    const failing = new Map<number, [string, Draft]>();
    const recovered = (node: number) => {
      if (failing.delete(node)) holding(new Map(failing.values()));
    };
    return {
      fault(event) {
        if (event.kind !== "invalid-state") return;
        const node = model.roster.node(event.node);
        const key = model.keyId(event.key ?? "");
        const worker = model.roster.at(event.address ?? "", event.time) ?? node.incarnation;
        const about = [
          key && `task ${keyName(model, key)}`,
          worker !== node.incarnation && worker?.label,
        ].filter(Boolean);
        const [top] = event.frames;
        const statement = statementOf(top);
        failing.set(node.id, [
          `${node.id} ${frameText(top)}`,
          {
            severity: "error",
            message: `validate_state fails on ${nodeName(node)}${about.length > 0 ? `, for ${about.join(" and ")}` : ""}: ${statement ? `${code(statement)} in ${frameText(top)} gives ` : ""}${errorText(event.error)}.`,
            advice: `Its bookkeeping contradicts itself, which often ends in a hang. ${REPORT_IT}`,
            start: event.time,
            keys: key ? [key] : [],
            workers: [worker],
            evidence: key ? storyLines(model, key) : [],
            stack: event.frames,
          },
        ]);
        holding(new Map(failing.values()));
      },
      valid: ({ node }) => recovered(node),
      status: ({ node, status }) => status === "closed" && recovered(node),
    };
  },
};
