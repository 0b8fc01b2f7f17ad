/** Validate State: has every scheduler and worker audit itself, and tells which of them did. */
import type { Node } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import type { Event } from "../../protocol/events.ts";
import type { Unvalidated, Validation } from "../../protocol/session.ts";
import { type Probe, ProbeGone } from "../../session/probe.ts";
import type { Context } from "./context.ts";
import { NoAnswer, within } from "./deadline.ts";
import { messageOf } from "./problems.ts";
import { isRunningMachine } from "./threads.ts";

/** Dask keeps its invariants only in these, so the probe audits in no other. */
const STEADY_STATUSES = ["running", "paused", "closing_gracefully"];

/** The probe reports a failure of `validate_state` once, and then reports when it passes again. */
function isInvalid({ history }: Model, id: number): boolean {
  const isVerdict = (note: Event) =>
    note.node === id && (note.type === "valid" || (note.type === "fault" && note.kind === "invalid-state"));
  return history.notes.items.findLast(isVerdict)?.type === "fault";
}

/** `error` is how the request to the node's process failed, if it did. */
function whyUnvalidated(node: Node, wasSteady: boolean, error: unknown): Omit<Unvalidated, "node"> {
  if (error instanceof ProbeGone) return { reason: "disconnected" };
  if (error instanceof NoAnswer) return { reason: "no-answer" };
  if (error) return { reason: "failed", error: messageOf(error) };
  return { reason: wasSteady && STEADY_STATUSES.includes(node.status) ? "failed" : "starting-or-closing" };
}

export async function validate({ run: { collector }, current, limits }: Context): Promise<Validation> {
  const nodes = (await current()).model.roster.nodes.filter(isRunningMachine);
  const steady = nodes.filter(({ status }) => STEADY_STATUSES.includes(status));
  const probes = new Map(nodes.map((node) => [node, collector.locate(node.id)?.probe]));

  // A process answers for all its nodes at once, even those that did nothing. Only `audited` shows that one validated.
  const audited = new Set<number>();
  const listener = (event: Event) => event.type === "audited" && audited.add(event.node);
  const errors = new Map<Probe | undefined, unknown>([[undefined, new ProbeGone()]]);
  collector.on("event", listener);
  await Promise.all(
    [...new Set(probes.values())].map(
      (probe) =>
        probe &&
        within(limits.validation, probe.call("audit", {})).catch((error) => errors.set(probe, error)),
    ),
  );
  collector.off("event", listener);

  const { model } = await current();
  const silent = nodes.filter(({ id }) => !audited.has(id));
  const unwatched = model.roster.incarnations.filter((worker) => !worker.node && worker.presentAt(model.now));
  return {
    nodes: nodes.length - silent.length,
    invalid: nodes.filter(({ id }) => isInvalid(model, id)).map(({ label }) => label),
    unvalidated: [
      ...silent.map((node) => ({
        node: node.label,
        ...whyUnvalidated(node, steady.includes(node), errors.get(probes.get(node))),
      })),
      ...unwatched.map(({ label }) => ({ node: label, reason: "no-probe" as const })),
    ],
  };
}
