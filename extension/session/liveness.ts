/** What the system says of a process on this machine whose link has ended. */
import { readFileSync } from "node:fs";

/** Only Linux tells a process that runs from one that has ended and has not been waited for. */
export function livenessOf(pid: number): "running" | "ended" | "unknown" {
  try {
    process.kill(pid, 0);
    if (process.platform !== "linux") return "unknown";
    return /\) [ZX] [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, "latin1")) ? "ended" : "running";
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH" ? "ended" : "unknown";
  }
}
