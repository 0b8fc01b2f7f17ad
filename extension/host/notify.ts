/** Notifications, in which users' text stays text. */
import { window } from "vscode";

/** VS Code turns `[label](command:…)` in a notification into a link, and `$(name)` in a label into an icon. */
export function inert(text: string): string {
  return text.replaceAll("](", "]\u200b(").replaceAll("$(", "$\u200b(");
}

const SHOW = {
  info: window.showInformationMessage,
  warning: window.showWarningMessage,
  error: window.showErrorMessage,
};

/** Shows a message with a button for each action, and runs the one that is chosen. */
export function notify(
  level: keyof typeof SHOW,
  text: string,
  actions: Record<string, () => unknown> = {},
): void {
  void Promise.resolve(SHOW[level](inert(text), ...Object.keys(actions)))
    .then((choice) => choice && actions[choice]?.())
    .catch(notifyError);
}

/** For work that no command waits for. */
export function notifyError(error: Error): void {
  notify("error", error.message);
}
