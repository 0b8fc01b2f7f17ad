/** The reference part of docs/checks.md, from each check's own file. */
import type { Check } from "../../extension/analysis/engine/check.ts";
import { CHECKS } from "../../extension/analysis/registry.ts";

const HEADINGS: Record<Check["docs"]["group"], string> = {
  tasks: "Tasks",
  nodes: "Workers and the scheduler",
  streams: "Streams and steals",
  state: "Dask's own state",
};

const groups = Object.entries(HEADINGS).map(([group, heading]) => ({
  heading,
  checks: CHECKS.filter(({ docs }) => docs.group === group).sort((a, b) => a.id.localeCompare(b.id, "en")),
}));

const linkTo = (id: string) => `[\`${id}\`](#${id})`;

function section({ id, title, docs, causes = [] }: Check): string {
  const points = [
    `- **Finds:** ${docs.finds}`,
    `- **Leaves alone:** ${docs.ignores}`,
    `- **Remedy:** ${docs.remedy}`,
    causes.length > 0 && `- **May follow from:** ${causes.map(linkTo).join(", ")}`,
  ];
  return [`### ${id}`, `${title}.`, points.filter(Boolean).join("\n"), docs.notes]
    .filter(Boolean)
    .join("\n\n");
}

export function checksIndex(): string {
  const rows = groups.map(
    ({ heading, checks }) => `| ${heading} | ${checks.map(({ id }) => linkTo(id)).join(" ")} |`,
  );
  return ["| Subject | Checks |", "| --- | --- |", ...rows].join("\n");
}

export function checksReference(): string {
  return groups.flatMap(({ heading, checks }) => [`## ${heading}`, ...checks.map(section)]).join("\n\n");
}
