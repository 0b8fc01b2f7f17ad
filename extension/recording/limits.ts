/** What a file may ask of a reader. `docs/logs-and-dumps.md` lists these. */
export const LIMITS = {
  unpackedBytes: 64 * 2 ** 30,
  /** Real dumps unpack to 10 to 60 times their size. The ratio does not apply to small files. */
  ratio: 400,
  ratioFromBytes: 128 * 2 ** 20,
  layers: 3,
  /** One task, worker or log entry of a dump, or one line of text. */
  itemBytes: 64 * 2 ** 20,
  nesting: 200,
  /** A file in which this much text has no line of Dask's is not its log. */
  textWithoutDask: 64 * 2 ** 20,
} as const;
