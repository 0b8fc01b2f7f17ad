/** Nights of 10 and 100 million events: reading them, opening them again, and asking about them. */
import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { Index } from "../../extension/session/index/index.ts";
import { CLI, start } from "../support/cli.ts";
import { fixture } from "../support/events.ts";
import { startServer } from "../support/server.ts";
import { megabytes, ms, PRINT_PEAK, peakIn, QUICK, quantile, range, spread, timed } from "./measure.ts";
import { eventsIn, night } from "./night.ts";

const SIZES = process.env.DASKSCOPE_BENCH_MILLIONS?.split(",").map(Number) ?? (QUICK ? [1] : [10, 100]);
const TARGETS = {
  10: { opening: "1 s", query: "50 ms" },
  100: { opening: "2 s, within 1 GB", query: "200 ms" },
};
const ROUNDS = QUICK
  ? { reading: 1, opening: 3, command: 5, query: 20 }
  : { reading: 3, opening: 5, command: 21, query: 100 };
const TINY = fixture("format-1.daskscope");
const VIEW = { filter: "", cursor: null, toggled: [], pixels: 1400, top: 0, bottom: 800 };

async function inRounds(count, measure) {
  const results = [];
  while (results.length < count) results.push(await measure(results.length));
  return results;
}

async function command(args, nodeOptions = []) {
  const { code, stderr } = await start(process.execPath, [...nodeOptions, CLI, ...args]).ended;
  if (code > 1) throw new Error(stderr);
  return stderr;
}

const folderOf = async (path) => (await Index.of([path])).folder;

/** `check` with no index, which it then writes. */
async function read(path) {
  rmSync(await folderOf(path), { recursive: true, force: true });
  let memory;
  const millis = await timed(async () => {
    memory = peakIn(await command(["check", path], ["--import", PRINT_PEAK]));
  });
  return { millis, memory };
}

export const firstRead = async (path) => (await read(path)).millis;

/** In a new language server, all that the inspector shows at first, and a chart of the whole run. */
async function opened(path) {
  const { server, open, ask } = await startServer();
  const began = performance.now();
  await open(path);
  await ask("keys", { text: "" }); // answered once it is open
  const { start: from, end, summary } = await ask("overview", { cursor: null, bins: 240, atOpening: true });
  for (const name of ["findings", "running", "work", "status"]) await ask(name, { filter: "" });
  await ask("chart", { ...VIEW, tab: "Tasks", from, to: end });
  const millis = performance.now() - began;
  const memory = () =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1]) * 1024;
  return { ask, end, summary, millis, memory, close: () => server.kill() };
}

/** The two take turns. The control is the tiny file against itself. */
async function* again(path, size) {
  for (const name of ["check", "why", "profile"]) {
    const once = (file) => timed(() => command([name, file]));
    const first = await once(path);
    const rounds = await inRounds(ROUNDS.command, async () => [
      await once(TINY),
      await once(path),
      await once(TINY),
    ]);
    const times = (side) =>
      spread(
        rounds.map((round) => round[side] / round[0]),
        (ratio) => ratio.toFixed(2),
      );
    const firstTime = name === "profile" ? `; the first time ${(first / 1000).toFixed(1)} s` : "";
    const tiny = ms(quantile(rounds.map(([millis]) => millis)));
    yield [
      `\`${name}\` again, ${size}, in times a tiny file's`,
      "1.3",
      times(1),
      `control ${times(2)}; tiny ${tiny}${firstTime}`,
    ];
  }
}

async function* queries({ ask, end, summary }, size, target) {
  const table = (filter, cursor = null, count = 30) =>
    ask("table", { tab: "Tasks", filter, cursor, first: null, count });
  const at = (i) => (((i * 37) % 100) * end) / 100;
  const keys = await inRounds(
    2 * ROUNDS.query,
    async (i) => (await table("state:memory", at(i) + i, 1)).rows[0].cells[2],
  );
  const span = (i) => ({ from: ((i % 7) * end) / 16, to: ((i % 7) * end) / 16 + end / 2 ** (i % 13) });
  const chart = (i, tab, filter = "") =>
    ask("chart", { ...VIEW, ...span(i), tab, filter, top: (i % 9) * 80, bottom: (i % 9) * 80 + 800 });
  // More of them than are cached, so that each is new.
  const broad = (i) =>
    [
      `worker:${i % summary.workers}`,
      "state:processing->memory",
      "load",
      "prefix:score",
      "forgotten",
      "mean_chunk",
      "getitem executing",
    ][i % 7];
  const kinds = {
    "A viewport": (i) => chart(i, ["Tasks", "Tasks", "Workers", "Steals", "Streams"][i % 5]),
    "A story": (i) => ask("detail", { selection: { kind: "task", key: keys[i] }, cursor: at(i) }),
    "`why`": (i) => ask("why", { key: keys[ROUNDS.query + i] }),
    "A new filter by worker, state, prefix or word": (i) => table(broad(i)),
    "The same, and its chart": (i) => chart(i, "Tasks", broad(i)),
    "A new filter by a key or a part of one": (i) =>
      table([keys[i], `${i % 32}, 3)`, keys[i].slice(-24, -12)][i % 3]),
  };
  for (const [name, query] of Object.entries(kinds)) {
    const times = await inRounds(ROUNDS.query, (i) => timed(() => query(i)));
    yield [
      `${name}, ${size}, at the 95th percentile`,
      target,
      ms(quantile(times, 0.95)),
      `median ${ms(quantile(times))}; most ${ms(Math.max(...times))}`,
    ];
  }
}

export async function* opening() {
  for (const millions of SIZES) {
    const [path, size, targets] = [await night(millions), `${millions} million events`, TARGETS[millions]];
    const events = eventsIn(path);
    const reads = await inRounds(millions > 10 ? 1 : ROUNDS.reading, () => read(path));
    const perEvent = (file) => (statSync(file).size / events).toFixed(0);
    const sizes = `${perEvent(path)} bytes an event, and ${perEvent(join(await folderOf(path), "model"))} in the index`;
    const rates = reads.map(({ millis }) => events / millis / 1000);
    yield [
      `First read, ${size}, in millions a second`,
      "1.5",
      range(rates, (rate) => rate.toFixed(2)),
      `${megabytes(reads[0].memory)}; ${sizes}`,
    ];

    const openings = await inRounds(ROUNDS.opening, async () => {
      const { millis, memory, close, ...rest } = await opened(path);
      const result = { millis, memory: memory(), ...rest };
      close();
      return result;
    });
    const [{ end, summary }] = openings;
    const facts = `${(end / 3600).toFixed(1)} hours, ${summary.tasks.toLocaleString("en-US")} tasks, ${summary.steals.requested.toLocaleString("en-US")} steals, ${summary.workers} workers`;
    const memory = megabytes(Math.max(...openings.map((each) => each.memory)));
    yield [
      `Opening it again, ${size}`,
      targets?.opening ?? "",
      `${range(
        openings.map(({ millis }) => millis),
        ms,
      )}, ${memory}`,
      facts,
    ];

    yield* again(path, size);
    const server = await opened(path);
    try {
      yield* queries(server, size, targets?.query ?? "");
      yield [
        `The language server's peak memory after those queries, ${size}`,
        "",
        megabytes(server.memory()),
        "",
      ];
    } finally {
      server.close();
    }
  }
}
