/** Whether this is `npm test -- --long`, which adds what would not fit into ten minutes. */
export const LONG = Boolean(process.env.DASKSCOPE_LONG);

/** For a list of things to test, those that only a long run includes. */
export const ifLong = <T>(...items: T[]): T[] => (LONG ? items : []);
