/**
 * Errors in daskscope's own code that it carries on from. Whoever catches one also tells the user.
 * This passes it on whole, to the bug log and to the tests, which must fail on it.
 */
type Listener = (where: string, error: unknown) => void;

const listeners = new Set<Listener>();

/** Returns a function that stops the listening. */
export function onBug(listener: Listener): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function reportBug(where: string, error: unknown): void {
  for (const listener of listeners) listener(where, error);
}
