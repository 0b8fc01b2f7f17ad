/** Whether a file that a recording names is on this machine. */
import { statSync } from "node:fs";

/** Looking at such a path would contact whichever host the recording names. */
export const isNetworkPath = (file: string) => /^[\\/]{2}/.test(file);

export function isLocalFile(file: string): boolean {
  if (isNetworkPath(file)) return false;
  try {
    return statSync(file).isFile();
  } catch {
    return false; // missing, out of reach, or no path at all, such as <stdin> on Windows
  }
}
