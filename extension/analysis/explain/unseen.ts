/** Everything that a source could not see. */
import type { Model } from "../../model/model.ts";
import type { Unseen } from "../../protocol/outcome.ts";

export function unseenIn(model: Model): Unseen[] {
  const { roster, thinnedAt, attachedAt } = model;
  const unseen: Unseen[] = [...model.notices].map(([feature, text]) => ({ kind: "notice", feature, text }));
  if (!model.end) unseen.push({ kind: "no-end" });
  if (model.damaged > 0) unseen.push({ kind: "damage" });
  if (model.dropped > 0) unseen.push({ kind: "dropped", events: model.dropped });
  if (thinnedAt !== undefined) unseen.push({ kind: "thinned", time: thinnedAt });
  if (!model.has("pulses")) return unseen;
  if (attachedAt !== undefined) unseen.push({ kind: "before-attaching", time: attachedAt });
  if (model.tasks.count > 0 && !roster.nodes.some(({ role }) => role === "client"))
    unseen.push({ kind: "clients" });
  const workers = roster.incarnations.filter(({ node, joined }) => !node && joined?.registered);
  if (workers.length > 0) unseen.push({ kind: "workers", workers: workers.map(({ label }) => label) });
  return unseen;
}
