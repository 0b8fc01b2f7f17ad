/** The state breakpoints that the inspector offers, as a user would type them. */

function keyClause(key: string): string {
  return `key=${/^\(.*\)$|^[\w.:/-]+$/.test(key) ? key : JSON.stringify(key)}`;
}

function workerClause(name: string | undefined): string {
  return name ? ` worker=${JSON.stringify(name)}` : "";
}

export const breakOn = {
  anyTransition: (key: string) => `* -> * ${keyClause(key)}`,
  transition: (from: string | null, to: string | null, key: string, role: string) =>
    `${from} -> ${to} ${keyClause(key)} on=${role === "worker" ? "workers" : role}`,
  steal: (key: string) => `steal ${keyClause(key)}`,
  streamClosed: (worker: string | undefined) => `stream closed${workerClause(worker)}`,
  workerLeft: (worker: string) => `worker left${workerClause(worker)}`,
};
