/** Any question that the inspector could ask about a recording, in that recording's own words. */
import fc from "fast-check";
import { shortKey } from "../../extension/protocol/keys.ts";

const CHART_TABS = ["Tasks", "Steals", "Streams", "Workers"];

const oneOf = (values, otherwise = "none") => fc.constantFrom(...(values.length > 0 ? values : [otherwise]));
const partOf = (texts) =>
  fc
    .tuple(texts, fc.nat(40), fc.integer({ min: 1, max: 8 }))
    .map(([text, at, length]) => text.slice(at % text.length).slice(0, length));

function filters({ tasks, roster, history }, key) {
  const prefix = oneOf(tasks.prefixes.texts.slice(1));
  const edge = oneOf(
    history.edges.filter(({ to }) => to),
    { from: "", to: "memory" },
  );
  const term = fc.oneof(
    key,
    key.map(shortKey),
    partOf(key),
    prefix,
    partOf(prefix),
    prefix.map((name) => `prefix:${name}`),
    oneOf(roster.incarnations.map(({ label }) => label)),
    edge.map(({ to }) => to),
    edge.map(({ from, to }) => `state:${from}->${to}`),
    fc
      .nat(history.length - 1)
      .map((row) => `stimulus:${history.stimulusOf(row).slice(0, 12 + (row % 2) * 40)}`),
    fc.constantFrom("add", "confirm", "fetching", "closed"),
  );
  return fc.array(term, { maxLength: 2 }).map((terms) => terms.join(" "));
}

/** For each query's name, its arguments. */
export function questionsAbout(analysis) {
  const { model } = analysis;
  const key = oneOf(model.tasks.keys.texts.slice(1));
  const time = fc.nat(model.history.length - 1).map((row) => model.history.timeOf(row));
  const [cursor, filter] = [fc.option(time, { freq: 3 }), filters(model, key)];
  const interval = { from: time, to: time.map((later) => later + 1 + model.now / 2) };
  const idBelow = (kind, count) => fc.record({ kind: fc.constant(kind), id: fc.nat(count) });
  const selection = fc.oneof(
    fc.record({ kind: fc.constant("task"), key }),
    idBelow("worker", model.roster.incarnations.length),
    idBelow("stream", model.streams.all.length),
    idBelow("steal", model.steals.length),
    idBelow("row", model.history.length),
  );
  const [tab, anyTab] = [oneOf(CHART_TABS), oneOf([...CHART_TABS, "Tasks", "Time", "Memory"])];
  const [pixels, finding] = [
    fc.constantFrom(60, 400),
    oneOf(
      analysis.findings().map(({ id }) => id),
      1,
    ),
  ];
  const view = { top: fc.constant(0), bottom: fc.constant(600), toggled: fc.subarray([1, 2]) };
  const shapes = {
    overview: { cursor, bins: fc.constant(40), atOpening: fc.boolean(), tab: anyTab },
    work: { filter },
    filter: { filter, cursor, tab, completing: fc.boolean() },
    isHere: { file: fc.constant("job.py") },
    findings: { filter },
    running: {},
    chart: { filter, cursor, tab: anyTab, pixels, ...interval, ...view },
    table: { filter, cursor, tab, first: fc.option(fc.nat(3000)), count: fc.constant(12) },
    graph: { filter, cursor, byPrefix: fc.boolean(), selected: key },
    neighbourhood: { filter, cursor, task: key, breadth: fc.constant(6) },
    profile: { tab: fc.constantFrom("Time", "Memory") },
    bestInsight: {},
    time: interval,
    flame: {
      filter,
      pixels,
      threads: fc.constantFrom("tasks", "script"),
      unfolded: fc.boolean(),
      ...interval,
    },
    holders: { filter, cursor },
    machines: { filter, cursor },
    matrix: { filter, cursor },
    detail: { cursor, selection },
    keyName: { key: fc.nat(model.tasks.keys.size) },
    keys: { text: fc.oneof(fc.constant(""), partOf(key)) },
    why: { key },
    markdown: { finding },
    status: {},
  };
  return Object.fromEntries(Object.entries(shapes).map(([name, shape]) => [name, fc.record(shape)]));
}
