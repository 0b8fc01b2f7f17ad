/** Why workers did not start, and what to do about it. */
import type { StartFault } from "../protocol/facts.ts";
import type { Text } from "../protocol/text.ts";
import { endingText } from "./endings.ts";
import { errorText, forSentence } from "./format.ts";
import { agree, inPlace } from "./phrases.ts";
import { quote, text } from "./text.ts";

const MAIN_GUARD = quote('if __name__ == "__main__":');

/** A whole sentence. */
export function startFaultText(fault: StartFault, failed: number): Text {
  const workers = agree(failed, "A worker", `${failed} workers`);
  switch (fault.kind) {
    case "unguarded":
      return text`${workers} could not start, because the script makes its cluster outside ${MAIN_GUARD}. Each worker's process imports the script, tries to start a cluster of its own, and dies.`;
    case "raised": {
      const where = fault.importing
        ? ", because importing the script again raised"
        : fault.inNanny
          ? ", because the nanny raised"
          : ":";
      return text`${workers} could not start${where} ${forSentence(errorText(fault.error))}${inPlace(fault.place)}.`;
    }
    case "ended":
      return text`${workers} ${endingText(fault.ending, failed)} while starting${inPlace(fault.place)}.`;
    case "slow":
      return text`${workers} did not register within the death timeout: ${forSentence(errorText(fault.error))}.`;
    case "unanswered": {
      const tries = fault.gaveUp ? "gave up connecting" : `${agree(failed, "is", "are")} still connecting`;
      return text`${workers} ${tries} to a scheduler at ${fault.given}${fault.actual && `, but the scheduler is at ${fault.actual}`}.`;
    }
  }
}

function remedyForError({ error, place, importing }: StartFault & { kind: "raised" }): Text | string {
  if (importing)
    return text`Each worker's process imports the script. Put what only the script should do under ${MAIN_GUARD}.`;
  if (place)
    return "Mend that error: a worker does not start if a preload, or a plugin that it is made with, raises.";
  if (/address already in use|Could not start \w+ on host/i.test(error.message))
    return "Give each worker a port of its own or a range of ports, or leave the port out so that a free one is picked.";
  if (error.message.includes("name taken"))
    return "Give each worker a name of its own, or leave the name out.";
  return "Check the worker's options and preloads, and that its environment has what they need.";
}

export function startRemedy(fault: StartFault): Text | string {
  switch (fault.kind) {
    case "unguarded":
      return text`Move the code that makes the cluster and the client under ${MAIN_GUARD}.`;
    case "raised":
      return remedyForError(fault);
    case "ended":
      return fault.ending.how === "memory"
        ? "Raise the memory limit: a worker needs more than this before it runs any task."
        : "Look at the end of the worker's output, at its preloads and plugins, and at what the script does when it is imported.";
    case "slow":
      return "Raise the death timeout, or look for a slow preload, plugin or import, and check that the worker can reach the scheduler's host.";
    case "unanswered":
      return fault.actual
        ? `Start the workers with the scheduler's address, ${fault.actual}.`
        : "Check that the scheduler is running at that address, and that the worker's host can reach it.";
  }
}
