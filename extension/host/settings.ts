/** The `daskscope.*` settings. Their defaults and descriptions are in package.json. */
import { type Uri, workspace } from "vscode";
import type { CheckSettings } from "../protocol/findings.ts";

interface Settings {
  python: string;
  "cluster.workers": number;
  "cluster.threads": number;
  "cluster.memoryLimit": string;
  patience: number;
  checks: CheckSettings["levels"];
  recordLocals: boolean;
  maxRecordingSize: number;
  keepRecordings: number;
  restartPausedWorkers: boolean;
  restartGrace: number;
}

export function setting<Name extends keyof Settings>(name: Name, folder?: Uri): Settings[Name] {
  return workspace.getConfiguration("daskscope", folder).get(name) as Settings[Name];
}

export function checkSettings(): CheckSettings {
  return { patience: setting("patience"), levels: { ...setting("checks") } };
}
