/** Everything that a source could not see. */

import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { isTasksClient } from "../../protocol/clients.ts";
import type { Unseen } from "../../protocol/outcome.ts";

/** A node's own events can come this long after the scheduler's. So can the probe, on an attached cluster. */
const REPORT_SECONDS = 2;

function hadTimeToReport(model: Model, joined: number): boolean {
  return (model.has("script") && model.end !== undefined) || model.elapsed(joined) >= REPORT_SECONDS;
}

/** The nodes that others know, and that never reported. */
function unheardIn(model: Model): Unseen[] {
  const { roster, streams } = model;
  const unseen: Unseen[] = [];
  const described = (role: Node["role"], field: "name" | "address") =>
    new Set(roster.nodes.filter((node) => node.role === role).map(({ about }) => about?.[field]));
  const [clients, nannies] = [described("client", "name"), described("nanny", "address")];

  if (roster.schedulers.length === 0 && streams.all.length > 0) unseen.push({ kind: "scheduler" });
  const known = roster.incarnations.filter(
    ({ joined }) => joined?.registered && hadTimeToReport(model, joined.time),
  );
  const workers = known.filter(({ node }) => !node).map(({ label }) => label);
  if (workers.length > 0) unseen.push({ kind: "workers", workers });
  const minded = known.filter(({ node, joined }) => node && joined?.nanny && !nannies.has(joined.nanny));
  if (minded.length > 0) unseen.push({ kind: "nannies", workers: minded.map(({ label }) => label) });
  const others = streams.all
    .filter(({ peerRole, peer }) => peerRole === "client" && !clients.has(peer))
    .filter(({ peer }) => !isTasksClient(peer)) // its worker accounts for it
    .filter(({ events }) => hadTimeToReport(model, events[0]?.time ?? 0));
  if (clients.size === 0 && model.tasks.count > 0) unseen.push({ kind: "clients" });
  else if (others.length > 0)
    unseen.push({ kind: "other-clients", clients: [...new Set(others.map(({ peer }) => peer))] });
  return unseen;
}

/** Whether a node was lost at work, and so took with it the events that it had yet to send. */
function wasCutOff(model: Model, node: Node): boolean {
  if (!node.vanished || node.closingAt !== undefined || node.incarnation?.left?.expected) return false;
  // Stopping a run ends its processes, but detaching ends none.
  return !model.has("deaths") || (node.endedAt ?? 0) <= (model.stoppingAt ?? Number.POSITIVE_INFINITY);
}

function cutOffIn(model: Model): Unseen[] {
  const lost = model.roster.nodes.filter((node) => wasCutOff(model, node));
  const unseen: Unseen[] = lost
    .filter(({ role }) => role === "scheduler")
    .map(({ endedAt = 0 }) => ({ kind: "scheduler-cut-off", time: endedAt }));
  const workers = lost.filter(({ role }) => role === "worker").map(({ label }) => label);
  if (workers.length > 0) unseen.push({ kind: "workers-cut-off", workers });
  return unseen;
}

export function unseenIn(model: Model): Unseen[] {
  const { thinnedAt, attachedAt, dropped, uncounted } = model;
  const unseen: Unseen[] = [...model.notices].map(([feature, text]) => ({ kind: "notice", feature, text }));
  if (!model.end) unseen.push({ kind: model.saved ? "saved" : "no-end" });
  if (model.damaged > 0) unseen.push({ kind: "damage" });
  else if (model.partial) unseen.push({ kind: "partial" });
  if (dropped > 0 || uncounted) unseen.push({ kind: "dropped", events: dropped, uncounted });
  if (thinnedAt !== undefined) unseen.push({ kind: "thinned", time: thinnedAt });
  for (const span of model.trimmed) unseen.push({ kind: "trimmed", ...span });
  if (!model.has("pulses")) return unseen;
  if (attachedAt !== undefined) unseen.push({ kind: "before-attaching", time: attachedAt });
  for (const outage of model.contact.gaps()) unseen.push({ kind: "outage", ...outage });
  for (const [{ label }, { tasks, left, over }] of model.snapshots.partial)
    unseen.push({ kind: "snapshot", node: label, tasks, left: over ? left : undefined });
  return [...unseen, ...unheardIn(model), ...cutOffIn(model)];
}
