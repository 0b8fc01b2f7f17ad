/** The button that debugs a task on this machine. It shows only while the task's cluster runs. */
import { useEffect, useState } from "preact/hooks";
import type { Selection } from "../extension/protocol/findings.ts";
import { listen, post } from "./host.ts";

/** The host says so once, which may be before any button exists. */
let clusterRuns = false;
listen((message) => {
  if (message.type === "controls") clusterRuns = message.running;
});

export function DebugHere({ selection, link = false }: { selection: Selection | null; link?: boolean }) {
  const [running, setRunning] = useState(clusterRuns);
  useEffect(() => {
    setRunning(clusterRuns);
    return listen(() => setRunning(clusterRuns));
  }, []);
  if (!running || selection?.kind !== "task") return null;
  return (
    <button
      type="button"
      class={link ? "link" : undefined}
      onClick={() => post({ type: "debug-task", key: selection.key })}
    >
      Debug This Task Here
    </button>
  );
}
