/** Plain values that findings and explanations share. `words/` turns them into phrases. */
import type { Block, Role } from "./events.ts";

/** The first few keys of a list of tasks, and how many there are in all. */
export interface TaskList {
  first: string[];
  count: number;
}

export interface NodeName {
  role: Role;
  label: string;
}

/** A line in a function. */
export interface Place {
  name: string;
  file: string;
  line: number;
}

export interface BlockedOn extends Pick<Block, "kind" | "name" | "timeout"> {
  /** In a call into Dask: the tasks that it waits for, or the name of the event, queue or lock. */
  awaited: TaskList | undefined;
  primitive: string | undefined;
  /** The thread that has acquired the lock, or whose work is awaited. */
  owner: { itself: boolean; task: string | undefined; place: Place | undefined } | undefined;
}

/** What a thread was doing when it was sampled. */
export interface Whereabouts {
  /** The innermost frame of the user's own code, or else the innermost of all. */
  place: Place | undefined;
  computing: boolean;
  /** For how long it had been in one wait, without waking. */
  stillSeconds: number;
  blockedOn: BlockedOn | undefined;
}

export interface Raised {
  type: string;
  message: string;
}

export type Resources = Record<string, number>;

/** How a worker incarnation ended. */
export type Ending =
  | { how: "planned"; plan: "restart" | "shutdown" | "retirement" }
  | { how: "planned"; plan: "close"; reason: string | undefined }
  | { how: "planned"; plan: "removal"; stimulus: string }
  | { how: "memory"; limit: number }
  /** With `caught`, Dask took the signal as an order to close. */
  | { how: "signal"; signal: string; caught?: true; timeLimit?: TimeLimit }
  /** For a reason that is not one of Dask's planned ones. With `starting`, its start had failed. */
  | { how: "closed"; reason: string; starting: boolean }
  | { how: "exit"; code: number }
  /** A task raised `SystemExit` or `KeyboardInterrupt`. */
  | { how: "exception"; type: string }
  | { how: "failed"; reason: string }
  | { how: "vanished"; timeLimit?: TimeLimit }
  | { how: "ttl" | "disconnected" };

/** Of a batch job. */
export interface TimeLimit {
  system: string;
  job: string;
  seconds: number;
}

/** Why a task needed more memory than its worker had. A `grouping` is the prefix of a join or a shuffle. */
export type Oversize = { task: string } & (
  | { kind: "joins"; parts: number; bytes: number; byCompute: boolean }
  | { kind: "large-input"; input: string; bytes: number; usual: number; grouping: string | undefined }
  | { kind: "large-group"; siblings: number; usual: number; grouping: string }
);

/** Why no worker meets a task's restrictions. */
export type Unmet =
  | {
      kind: "departed";
      places: string[];
      worker: string;
      leftAt: number;
      /** The worker that has the departed one's name now. */
      successor: { name: string; address: string } | undefined;
    }
  /** It is pinned to strings, and the workers' names are those numbers. */
  | { kind: "number-as-text"; names: string[] }
  | { kind: "unknown-place"; places: string[]; present: string[] }
  | {
      kind: "resources";
      needed: Resources;
      /** Those that no worker has enough of. It is empty if they are only spread over several workers. */
      missing: Resources;
      offered: Resources;
      candidates: number;
      pinned: boolean;
    };

/** Why a worker did not get as far as taking tasks. */
export type StartFault =
  /** The script makes its cluster on import. */
  | { kind: "unguarded" }
  | { kind: "raised"; error: Raised; place: Place | undefined; importing: boolean; inNanny: boolean }
  | { kind: "ended"; ending: Ending; place: Place | undefined }
  /** Its death timeout ran out, although it had the scheduler's port. */
  | { kind: "slow"; error: Raised }
  /** Nothing answers at the address that it was given. `actual` is that of a scheduler elsewhere. */
  | { kind: "unanswered"; given: string; actual: string | undefined; gaveUp: boolean };

/** Which nodes have each version of a package. A missing package has the version "". */
export interface PackageVersions {
  name: string;
  versions: {
    version: string;
    scheduler: boolean;
    clients: number;
    workers: string[];
    workerCount: number;
  }[];
}

/** The first thing that went wrong because versions differ. */
export type VersionHarm =
  | { kind: "raised"; during: "unpickling" | "handling" | "task"; where: string; error: Raised }
  | { kind: "left"; where: string; ending: Ending | undefined }
  | { kind: "refused"; where: string };
