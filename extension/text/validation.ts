/** The result of Validate State, in words. */
import type { Unvalidated, Validation } from "../protocol/session.ts";
import { count, formatList } from "../words/format.ts";

const REASONS: Record<Unvalidated["reason"], string> = {
  "no-answer": "no answer in time",
  disconnected: "disconnected",
  "starting-or-closing": "starting or closing",
  "no-probe": "not watched by daskscope",
  failed: "the audit failed",
};

const NODES_NAMED = 10;

function unvalidatedText(nodes: Unvalidated[]): string {
  const names = nodes.map(
    ({ node, reason, error }) => `${node} (${REASONS[reason]}${error ? `: ${error}` : ""})`,
  );
  return `${count(nodes.length, "node was", "nodes were")} not validated: ${formatList(names, NODES_NAMED)}.`;
}

/**
 * `findings` are the messages of the active warnings and errors, and `doubt` says why some may be missing.
 * The state is `valid` only if every node answered, and there is neither.
 */
export function validationText(
  { nodes, invalid, unvalidated }: Validation,
  findings: string[],
  doubt = "",
): { valid: boolean; text: string } {
  const validated = count(nodes, "node");
  const faults = [
    unvalidated.length > 0 && unvalidatedText(unvalidated),
    invalid.length > 0 && `validate_state fails on ${formatList(invalid, NODES_NAMED)}.`,
    findings.length > 0 &&
      `Validation of ${validated} leaves ${count(findings.length, "finding")}: ${findings[0]}`,
    doubt !== "" && doubt,
  ].filter((sentence) => sentence !== false);
  if (faults.length === 0)
    return nodes > 0
      ? { valid: true, text: `The state is valid on ${validated}.` }
      : { valid: false, text: "No scheduler or worker is running, so nothing was validated." };
  if (nodes > 0 && invalid.length + findings.length === 0)
    faults.push(`validate_state passed on ${validated}.`);
  return { valid: false, text: faults.join(" ") };
}
