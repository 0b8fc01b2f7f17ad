/** Where daskscope's own files are. Every bundle is in `dist`, just under the package's root. */
import { join } from "node:path";
import { interpreterIn } from "./python.ts";

const root = () => join(__dirname, "..");

export function probeFolder(): string {
  return join(root(), "extension", "probe");
}

export function bundleFile(name: string): string {
  return join(root(), "dist", name);
}

/** The environment that `npm run setup` makes, when this runs from a checkout. */
export function privatePythons(): string[] {
  return [interpreterIn(join(root(), ".venv"))].filter((path) => path !== undefined);
}
