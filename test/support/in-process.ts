/** Runs a command line in the test's own process, at a fifth of the cost of starting `daskscope`. */
import { vi } from "vitest";
import { runCommand } from "../../extension/cli/commands.ts";
import { stderr, stdout } from "../../extension/cli/terminal.ts";

async function capture(words: string[]) {
  const [out, err] = [stdout, stderr].map((stream) => vi.spyOn(stream, "write").mockReturnValue());
  try {
    const code = await runCommand(words);
    return { code, stdout: out.mock.calls.join(""), stderr: err.mock.calls.join("") };
  } finally {
    for (const write of [out, err]) write.mockRestore();
  }
}

let previous: Promise<unknown> = Promise.resolve();

/** The exit code, and what was printed. Commands share the standard streams, so they take turns. */
export function outputOf(words: string[]) {
  const output = previous.then(() => capture(words));
  previous = Promise.allSettled([output]);
  return output;
}

export async function jsonOf(...words: string[]) {
  const output = await outputOf([...words, "--json"]);
  if (output.code > 1) throw new Error(output.stderr);
  return JSON.parse(output.stdout);
}
