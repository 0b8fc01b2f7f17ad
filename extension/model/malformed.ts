/** An event that has the right shape, but cannot be true. It costs only itself. */
export class MalformedEvent extends Error {}
