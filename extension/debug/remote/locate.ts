/** Shows a remote frame in the editor's own file or cell, if the worker finds its function there. */
import type { DebugProtocol as Dap } from "@vscode/debugprotocol";
import { isLocalFile } from "../../session/local-files.ts";
import { type Ask, type Locate, textOf } from "../live/python-frames.ts";
import type { Documents } from "./documents.ts";

interface Located extends Dap.Response {
  /** `shift` is what to add to the worker's line numbers. */
  body: { path?: string; shift?: number };
}

export async function findFrame(
  ask: Ask,
  documents: Documents,
  { id, name, source }: Dap.StackFrame,
): Promise<Located["body"]> {
  const candidates = documents.candidates(source?.path ?? "", name);
  return candidates.length > 0 ? ask<Located>("locate", { frameId: id, documents: candidates }) : {};
}

export function locateRemotely(ask: Ask, documents: Documents): Locate {
  const locate = async (frame: Dap.StackFrame) => {
    const { line, source, presentationHint } = frame;
    // A library at the very same path is taken to be the same, which saves sending its text.
    if (presentationHint === "subtle" && source?.path && isLocalFile(source.path))
      return { line, source: { path: source.path } };
    const { path, shift = 0 } = await findFrame(ask, documents, frame);
    return path ? { line: line + shift, source: { path } } : { line, source: await textOf(ask, frame) };
  };
  return (frames) => Promise.all(frames.map(locate));
}
