/** Packages that differ between nodes, and what came of it. */
import type { PackageVersions, VersionHarm } from "../protocol/facts.ts";
import { endingText } from "./endings.ts";
import { count, errorText, formatList, forSentence } from "./format.ts";

export function packageName(name: string): string {
  return name === "python" ? "Python" : name;
}

export function packageText({ name, versions }: PackageVersions): string {
  const clauses = versions.map(({ version, scheduler, clients, workers, workerCount }) => {
    const nodes = [
      scheduler && "the scheduler",
      clients > 0 &&
        (versions.some((other) => other.clients > 0 && other.version !== version) || clients > 1
          ? count(clients, "client")
          : "the client"),
      workerCount > 2 ? `${workerCount} workers, such as ${workers[0]}` : formatList(workers),
    ];
    return `${version || "missing"} on ${formatList(nodes.flatMap((node) => node || []))}`;
  });
  return `${packageName(name)} is ${clauses.join(", but ")}`;
}

export function harmText(harm: VersionHarm | undefined): string {
  switch (harm?.kind) {
    case undefined:
      return "No failure has been traced to that.";
    case "refused":
      return `The scheduler then failed to register ${harm.where}.`;
    case "left":
      return `Once it was given work, ${harm.where} ${endingText(harm.ending)}.`;
    case "raised": {
      const what = { unpickling: "Unpickling", handling: "Handling a message", task: "A task" }[harm.during];
      return `${what} then failed on ${harm.where}: ${forSentence(errorText(harm.error))}.`;
    }
  }
}
