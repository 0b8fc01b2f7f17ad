/**
 * Runs a command's function in the test's own process, at a fifth of the cost of starting `daskscope`.
 * That leaves out the parsing of arguments, so each option also needs a test through `daskscope()`.
 */
import { vi } from "vitest";
import { stdout } from "../../extension/cli/terminal.ts";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";

export const AS_TEXT = { settings: DEFAULT_CHECK_SETTINGS };
export const AS_JSON = { ...AS_TEXT, json: true };

async function capture(command: () => Promise<number>) {
  const write = vi.spyOn(stdout, "write").mockReturnValue();
  try {
    return { code: await command(), stdout: write.mock.calls.join("") };
  } finally {
    write.mockRestore();
  }
}

let previous: Promise<unknown> = Promise.resolve();

/** The exit code, and what was printed. Commands share standard output, so they take turns. */
export function outputOf(command: () => Promise<number>) {
  const output = previous.then(() => capture(command));
  previous = Promise.allSettled([output]);
  return output;
}

export async function jsonOf(command: () => Promise<number>) {
  const { code, stdout } = await outputOf(command);
  if (code > 1) throw new Error(`The command ended with ${code}:\n${stdout}`);
  return JSON.parse(stdout);
}
