/** The inspector's link to the extension host. */
import { useEffect, useRef, useState } from "preact/hooks";
import type { FromInspector, ToInspector } from "../extension/protocol/messages.ts";
import type { Answer, QueryName, Question } from "../extension/protocol/queries.ts";

declare function acquireVsCodeApi(): {
  postMessage(message: FromInspector): void;
  getState(): unknown;
  setState(state: unknown): void;
};

export const vscode = acquireVsCodeApi();
/** In an exported report, there is no editor to open a file or to debug. */
export const isReport = document.body.dataset.page === "report";
const listeners = new Set<(message: ToInspector) => void>();
const waiting = new Map<number, (answer: ToInspector & { type: "answer" }) => void>();
let asked = 0;

window.addEventListener("message", ({ data }: MessageEvent<ToInspector>) => {
  if (data.type === "answer") waiting.get(data.id)?.(data);
  else for (const listener of [...listeners]) listener(data);
});

export function post(message: FromInspector): void {
  vscode.postMessage(message);
}

export function listen(listener: (message: ToInspector) => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

function ask<Name extends QueryName>(name: Name, args: Question<Name>): Promise<Answer<Name>> {
  const id = ++asked;
  post({ type: "query", id, name, args });
  return new Promise((resolve, reject) => {
    waiting.set(id, ({ result, error }) => {
      waiting.delete(id);
      if (error === undefined) resolve(result as Answer<Name>);
      else reject(new Error(error));
    });
  });
}

/** The error of each kind of query whose latest request failed. */
const failing = new Map<QueryName, string>();
const failureWatchers = new Set<() => void>();

function setFailure(name: QueryName, message: string | undefined): void {
  if (failing.get(name) === message) return;
  if (message === undefined) failing.delete(name);
  else failing.set(name, message);
  for (const watcher of failureWatchers) watcher();
}

export function failures(): string[] {
  return [...new Set(failing.values())];
}

export function watchFailures(watcher: () => void): () => void {
  failureWatchers.add(watcher);
  return () => failureWatchers.delete(watcher);
}

/** Makes every view repeat its query. */
export function askAgain(): void {
  for (const name of [...failing.keys()]) setFailure(name, undefined);
  for (const listener of [...listeners]) listener({ type: "changed" });
}

/** A query that fails gives undefined, and its error is among the `failures` until one of its kind succeeds. */
export async function query<Name extends QueryName>(
  name: Name,
  args: Question<Name>,
  stillWanted = () => true,
): Promise<Answer<Name> | undefined> {
  try {
    const answer = await ask(name, args);
    if (stillWanted()) setFailure(name, undefined);
    return answer;
  } catch (error) {
    if (stillWanted()) setFailure(name, (error as Error).message);
    return undefined;
  }
}

/**
 * The latest answer to a question, asked again when it or the recording changes. Only one request
 * is out at a time, so a drag or a busy cluster never builds a queue. A failure takes the last answer away.
 */
export function useQuery<Name extends QueryName>(
  name: Name,
  args: Question<Name> | undefined,
): Answer<Name> | undefined {
  const [answer, setAnswer] = useState<Answer<Name>>();
  const { current: self } = useRef({ args, busy: false, stale: false, mounted: true });
  self.args = args;
  const refresh = async () => {
    self.stale = true;
    if (self.busy) return;
    self.busy = true;
    while (self.stale && self.args && self.mounted) {
      self.stale = false;
      setAnswer(await query(name, self.args, () => self.mounted));
    }
    self.busy = false;
  };
  useEffect(() => void refresh(), [JSON.stringify(args)]);
  useEffect(() => {
    const stop = listen(({ type }) => type === "changed" && refresh());
    return () => {
      self.mounted = false;
      setFailure(name, undefined);
      stop();
    };
  }, []);
  return answer;
}
