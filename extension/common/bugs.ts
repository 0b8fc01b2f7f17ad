/**
 * Errors in daskscope's own code that it carries on from. Whoever catches one also tells the user.
 * This passes it on with its stack, to the bug log if there is one.
 */
type Handler = (where: string, error: unknown) => void;

let handler: Handler | undefined;

/** Returns a function that puts the previous handler back. */
export function handleBugs(next: Handler): () => void {
  const previous = handler;
  handler = next;
  return () => {
    handler = previous;
  };
}

export function reportBug(where: string, error: unknown): void {
  handler?.(where, error);
}
