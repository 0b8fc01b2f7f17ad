/** How the command ends when it cannot do its work. Only a bug of its own prints a stack. */
import { systemCause, UnreadableFile } from "../recording/errors.ts";
import { LaunchError } from "../session/python.ts";
import { say, stderr } from "./terminal.ts";

/** The exit code for that. */
export const COULD_NOT = 2;

function sentenceFor(error: unknown): string | undefined {
  if (error instanceof LaunchError || error instanceof UnreadableFile) return error.message;
  const { syscall, path } = (error ?? {}) as NodeJS.ErrnoException;
  if (syscall === "uv_cwd") return "The working folder no longer exists. Change to another one.";
  return syscall && `The system refused ${syscall}${path ? ` on ${path}` : ""}: ${systemCause(error)}.`;
}

export function reportFailure(error: unknown): void {
  const sentence = sentenceFor(error);
  if (sentence) say(sentence);
  else stderr.print(String((error as Error | undefined)?.stack ?? error).split("\n"));
}

export function watchForFailures(): void {
  let failed = false;
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    // A reader such as `head` has had enough, or the terminal has closed.
    if (failed || error.code === "EPIPE" || (error.code === "EIO" && process.stdout.isTTY)) return;
    failed = true;
    reportFailure(new UnreadableFile(`Standard output cannot be written: ${systemCause(error)}.`));
    process.exitCode = COULD_NOT;
  });
  // There is nowhere left to report this, and it must not end a job that is being recorded.
  process.stderr.on("error", () => undefined);
  process.on("uncaughtException", (error) => {
    reportFailure(error);
    process.exit(COULD_NOT);
  });
}
