/** Reads Python's own command line: its options, then a script, `-m MODULE`, `-c CODE` or `-`, then arguments. */
import type { Configuration } from "../protocol/session.ts";
import { LaunchError } from "../session/python.ts";

/** Letters without a value, then perhaps one with a value, which is the rest of the word or else the next word. */
const SHORT_OPTIONS = /^-(?=[^-])([^cmWX]*)(?:([cmWX])(.*))?$/s;
const LONG_OPTION = "--check-hash-based-pycs";
/** With one of these, Python does not load the probe. */
const ISOLATING = /[IES]/;

export interface PythonCommand {
  /** What is run. Code that has no file goes by the name of a module. */
  target: Pick<Configuration, "program" | "module" | "args">;
  /** An option that keeps the probe out. */
  isolating: string | undefined;
}

/** How many words the option of Python's at `word` takes, itself included. 0 if it is none, or names what to run. */
function widthOfOption(word: string): number {
  if (word === LONG_OPTION) return 2;
  const [isShort, , letter, value] = SHORT_OPTIONS.exec(word) ?? [];
  if (!isShort || letter === "c" || letter === "m") return 0;
  return letter && !value ? 2 : 1;
}

/**
 * Puts `--` between the options of `run` and Python's command line, whose options may be mixed with them.
 * `takesValue` tells of one of ours whether the next word belongs to it.
 */
export function separateOptions(words: string[], takesValue: (option: string) => boolean): string[] {
  const [ours, pythons]: [string[], string[]] = [[], []];
  const rest = [...words];
  for (let [word] = rest; word !== undefined && word !== "--"; [word] = rest) {
    const width = word === "-h" ? 0 : widthOfOption(word);
    if (width > 0) pythons.push(...rest.splice(0, width));
    else if (word === "-h" || word.startsWith("--")) ours.push(...rest.splice(0, takesValue(word) ? 2 : 1));
    else break;
  }
  const command = [...pythons, ...(rest[0] === "--" ? rest.slice(1) : rest)];
  return command.length > 0 ? [...ours, "--", ...command] : ours;
}

export function parsePythonCommand(words: string[]): PythonCommand {
  const rest = [...words];
  let flags = "";
  for (let width = 1; width > 0; rest.splice(0, width)) {
    flags += SHORT_OPTIONS.exec(rest[0] ?? "")?.[1] ?? "";
    width = widthOfOption(rest[0] ?? "");
  }
  const first = rest.shift();
  const [, , letter, joined] = SHORT_OPTIONS.exec(first ?? "") ?? [];
  const value = letter ? joined || rest.shift() : first;
  if (!value) throw new LaunchError("Name a script, a module after -m, or code after -c.");
  const unnamed = letter === "c" ? "python -c" : value === "-" && "stdin";
  const target = letter === "m" || unnamed ? { module: unnamed || value } : { program: value };
  const isolating = ISOLATING.exec(flags)?.[0];
  return { target: { ...target, args: rest }, isolating: isolating && `-${isolating}` };
}
