/** What a file may ask of a reader. `docs/logs-and-dumps.md` lists these. */
export const LIMITS = {
  unpackedBytes: 64 * 2 ** 30,
  /** Real dumps unpack to 10 to 60 times their size. The ratio does not apply to small files. */
  ratio: 400,
  ratioFromBytes: 128 * 2 ** 20,
  /** A compressed log in a compressed tar, inside a zip, is four. */
  layers: 6,
  /** In folders and archives together, those that are skipped included. */
  files: 100_000,
  /** One task, worker or log entry of a dump, or one line of text. */
  itemBytes: 64 * 2 ** 20,
  nesting: 200,
  /** A file in which this much text has no line of Dask's is not its log. */
  textWithoutDask: 64 * 2 ** 20,
  /** The lines that tell of workers and clients coming and going. A quarter as many more are kept if they show a death. */
  logMarks: 300_000,
  /** Different warnings and errors. Those past it are counted together. */
  logKinds: 500,
  logKeys: 200_000,
  /** The workers that are listed. The others' deaths are still counted. */
  logWorkers: 5000,
  /** The editor shows this much of a packed log before a finding's line, and at least as much after it. */
  shownChars: 16 * 2 ** 20,
} as const;
