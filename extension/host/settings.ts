/** Reads the `daskscope.*` settings, which `protocol/schema/settings.ts` defines. */
import { type ExtensionContext, type Uri, workspace } from "vscode";
import type { CheckSettings } from "../protocol/findings.ts";
import { type Settings, settingFrom } from "../protocol/schema/settings.ts";
import { notify } from "./notify.ts";

const reported = new Set<string>();

export function setting<Name extends keyof Settings>(name: Name, folder?: Uri): Settings[Name] {
  const { value, problem } = settingFrom(name, workspace.getConfiguration("daskscope", folder).get(name));
  if (problem && !reported.has(problem)) {
    reported.add(problem);
    void notify("warning", problem);
  }
  return value;
}

export function checkSettings(): CheckSettings {
  return { patience: setting("patience"), levels: setting("checks") };
}

/** The same, as options of the command line. That refuses an id of no check, which in a setting does nothing. */
export function checkOptions({ extension }: ExtensionContext): string[] {
  const known = extension.packageJSON.contributes.configuration.properties["daskscope.checks"].properties;
  const { patience, levels } = checkSettings();
  const ranked = Object.entries(levels).flatMap(([id, level]) =>
    id in known ? ["--level", `${id}=${level}`] : [],
  );
  return ["--patience", String(patience), ...ranked];
}
