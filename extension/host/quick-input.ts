/**
 * Every list and text box that the extension opens. They stay open when they lose the focus, because an
 * inspector takes it a moment after it opens, and a moment after the palette closes over it.
 */
import {
  type InputBoxOptions,
  type QuickPick,
  type QuickPickItem,
  type QuickPickOptions,
  window,
} from "vscode";

const STAY_OPEN = { ignoreFocusOut: true };

export function askToChoose<Item extends QuickPickItem>(
  items: Item[],
  options: QuickPickOptions,
): Thenable<Item | undefined> {
  return window.showQuickPick(items, { ...options, ...STAY_OPEN });
}

export function askForText(options: InputBoxOptions): Thenable<string | undefined> {
  return window.showInputBox({ ...options, ...STAY_OPEN });
}

/** A list whose items the caller changes as the user types. */
export function createPicker<Item extends QuickPickItem>(
  title: string,
  placeholder: string,
): QuickPick<Item> {
  return Object.assign(window.createQuickPick<Item>(), { title, placeholder }, STAY_OPEN);
}
