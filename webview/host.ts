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

export function query<Name extends QueryName>(name: Name, args: Question<Name>): Promise<Answer<Name>> {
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

/**
 * The latest answer to a question, asked again when it or the recording changes. Only one request
 * is out at a time, so a drag or a busy cluster never builds a queue.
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
      // A server that is restarting says so through `changed` when it is back.
      await query(name, self.args).then(setAnswer, () => undefined);
    }
    self.busy = false;
  };
  useEffect(() => void refresh(), [JSON.stringify(args)]);
  useEffect(() => {
    const stop = listen(({ type }) => type === "changed" && refresh());
    return () => {
      self.mounted = false;
      stop();
    };
  }, []);
  return answer;
}
