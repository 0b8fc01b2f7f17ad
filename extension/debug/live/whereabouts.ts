/** Asks a thread that debugpy has stopped what it was doing. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import type { Source } from "../../protocol/findings.ts";
import type { Debugpy } from "./debugpy.ts";

export interface Whereabouts {
  /** The probe's number for the stop that the thread is in, or 0 if debugpy stopped it by itself. */
  stop: number;
  /** The node's number within its process. */
  node: number;
  key: string;
  /** Python's number for the thread. */
  ident: number;
  place: Source;
}

export async function whereabouts(client: Debugpy, threadId: number): Promise<Whereabouts> {
  const { stackFrames } = await client.request<DebugProtocol.StackTraceResponse>("stackTrace", {
    threadId,
    levels: 1,
  });
  const expression =
    "__import__('daskscope_probe.boot.startup').boot.startup.current().configuration.whereabouts()";
  const { result } = await client.request<DebugProtocol.EvaluateResponse>("evaluate", {
    expression,
    frameId: stackFrames[0]?.id,
    context: "clipboard",
  });
  // The answer is JSON in hexadecimal, which the repr that debugpy applies changes only by adding quotes.
  const answer = JSON.parse(Buffer.from(result.replace(/'/g, ""), "hex").toString());
  return { ...answer, place: { file: stackFrames[0]?.source?.path ?? "", line: stackFrames[0]?.line ?? 0 } };
}
