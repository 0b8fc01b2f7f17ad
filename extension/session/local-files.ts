/** Whether a file that a recording names is on this machine. */
import { statSync } from "node:fs";

export function isLocalFile(file: string): boolean {
  // Looking at a network path would contact whichever host the recording names.
  if (/^[\\/]{2}/.test(file)) return false;
  try {
    return statSync(file).isFile();
  } catch {
    return false; // missing, out of reach, or no path at all, such as <stdin> on Windows
  }
}
