/** Messages between the inspector and the extension host. The inspector speaks first. */
import type { Selection, Source } from "./findings.ts";
import type { ComparisonView } from "./profile-views.ts";
import type { QueryName, Tab } from "./queries.ts";
import type { AboutReport } from "./report.ts";
import type { WorkerRef } from "./session.ts";

export type FromInspector =
  | { type: "ready" }
  | { type: "query"; id: number; name: QueryName; args: object }
  | { type: "open-source"; source: Source }
  /** The user moved the cursor, which a replay follows. */
  | { type: "cursor"; time: number; row?: number }
  | { type: "replay"; time: number | null }
  | { type: "copy-finding"; finding: number }
  | { type: "add-breakpoint"; text: string }
  | { type: "debug-task"; key: string }
  | { type: "restart-worker"; worker: WorkerRef }
  | { type: "validate" | "stop" | "cancel" };

export type ToInspector =
  | { type: "answer"; id: number; result?: unknown; error?: string }
  | { type: "changed" }
  /** For the page that compares two recordings. */
  | { type: "comparison"; comparison: ComparisonView }
  /** For the page of an exported report. */
  | { type: "report"; about: AboutReport }
  /** Whether a run that can be validated and stopped is writing this recording. */
  | { type: "controls"; running: boolean }
  | { type: "show"; tab?: Tab; selection?: Selection | null; cursor?: number | null; filter?: string };
