/** A task's restrictions, and why no worker meets them. */
import type { Restrictions } from "../protocol/events.ts";
import type { Resources, Unmet } from "../protocol/facts.ts";
import { count, formatList, formatTime } from "./format.ts";
import { agree } from "./phrases.ts";

export function amounts(resources: Resources): string {
  return formatList(
    Object.entries(resources).map(([name, amount]) => `${name}=${amount}`),
    6,
  );
}

export function restrictionsText({ workers, hosts, resources, loose }: Restrictions): string {
  const parts = [
    workers.length > 0 && `workers ${formatList(workers)}`,
    hosts.length > 0 && `hosts ${formatList(hosts)}`,
    amounts(resources),
  ];
  return parts.filter(Boolean).join("; ") + (loose ? " (loose)" : "");
}

function departedText({ places, worker, leftAt, successor }: Unmet & { kind: "departed" }): string {
  const pinned = `is pinned to ${formatList(places)}, the address of ${worker}, which left at ${formatTime(leftAt)}`;
  if (!successor) return pinned;
  return `${pinned}; the worker now named ${successor.name} is at ${successor.address}, but Dask turned the name into an address when the task was submitted`;
}

function unknownPlaceText({ places, present }: Unmet & { kind: "unknown-place" }): string {
  const pinned = `is pinned to ${formatList(places)}, and no worker has that name, address or host`;
  if (present.length === 0) return pinned;
  return `${pinned}; there ${agree(present.length, "is", "are")} only ${formatList(present)}`;
}

function numberAsTextText({ names }: Unmet & { kind: "number-as-text" }): string {
  const strings = formatList(names.map((name) => `"${name}"`));
  return names.length > 1
    ? `is pinned to the strings ${strings}, but the workers' names are the numbers ${formatList(names)}`
    : `is pinned to the string ${strings}, but the worker's name is the number ${formatList(names)}`;
}

function resourcesText({
  needed,
  missing,
  offered,
  candidates,
  pinned,
}: Unmet & { kind: "resources" }): string {
  const needs = (resources: Resources) =>
    `needs ${Object.keys(resources).length > 1 ? "resources" : "resource"} ${amounts(resources)}`;
  if (Object.keys(missing).length === 0) return `${needs(needed)}, and no single worker offers them all`;
  const who = pinned
    ? `${count(candidates, "worker")} that it is pinned to`
    : count(candidates, "running worker");
  const what = amounts(offered) ? `only ${amounts(offered)}` : "none";
  return `${needs(missing)}, and the ${who} ${agree(candidates, "offers", "offer")} ${what}`;
}

/** Completes "It has no worker: it …". */
export function unmetText(unmet: Unmet): string {
  if (unmet.kind === "departed") return departedText(unmet);
  if (unmet.kind === "number-as-text") return numberAsTextText(unmet);
  return unmet.kind === "unknown-place" ? unknownPlaceText(unmet) : resourcesText(unmet);
}
