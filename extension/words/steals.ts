/** What the verdict of a steal means. */
const MEANINGS: Record<string, string> = {
  "in flight": "the victim has not answered",
  confirm: "the task moved to the thief",
  "already-computing": "the victim had already started it",
  "already-aborted": "the task had finished or been cancelled",
  "stale-response": "the answer was to an earlier request",
  reschedule: "the thief had left or the victim did not have it, so it was scheduled afresh",
  released: "the task was forgotten before the answer came",
  ignored: "the scheduler did nothing with the answer",
};

export function meaningOf(verdict: string): string {
  return MEANINGS[verdict] ?? verdict;
}
