/** The Memory tab's chart: bytes by prefix against the spill and pause lines, for the cluster and for each worker. */
import type { Chart, ChartRequest, Lane, Tone } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { count, formatBytes } from "../../words/format.ts";
import { Layout, prefixTone, share, withHeading } from "./lanes.ts";
import { prefixLabel } from "./profile.ts";

const CLUSTER_HEIGHT = 150;
/** The workers' lanes share this many pixels, within these bounds for each. */
const WORKERS_HEIGHT = { together: 130, least: 40, most: 64 };
/** Above the highest stack, for the peak's label. */
const HEADROOM = 1.16;

interface Look {
  name: string;
  tone: Tone;
  hatched?: boolean;
  bytesOf(layers: query.MemoryLayers): number[];
}

/** A prefix that fills memory may have run too briefly for a colour of its own. It then borrows one that is free here. */
export function memoryTones(analysis: query.Analysis, prefixIds: number[]): Map<number, Tone> {
  const colours = query.prefixColours(analysis);
  const used = prefixIds.map((id) => colours[id]);
  const free = colours.filter((colour) => !used.includes(colour));
  return new Map(prefixIds.map((id) => [id, prefixTone(colours[id] ?? free.shift())]));
}

function resultLooks(profile: query.Profiled, prefixIds: number[]): Look[] {
  const tones = memoryTones(profile.analysis, prefixIds);
  return [
    ...prefixIds.map((id, layer) => ({
      name: prefixLabel(profile, query.prefixName(profile.analysis, id)),
      tone: tones.get(id) ?? prefixTone(),
      bytesOf: ({ prefixes }: query.MemoryLayers) => prefixes[layer] ?? [],
    })),
    { name: "other results", tone: prefixTone(), bytesOf: ({ others }) => others },
  ];
}

const OTHER_LOOKS: Look[] = [
  { name: "taken by running tasks", tone: "temporary", bytesOf: ({ temporary }) => temporary },
  { name: "unmanaged", tone: "unmanaged", bytesOf: ({ unmanaged }) => unmanaged },
  { name: "spilled to disk", tone: "grey", hatched: true, bytesOf: ({ spilled }) => spilled },
];

/** The bytes at the top of a lane. Against lines that are far away, the memory would be flat, so they are left out. */
function topOf(layers: query.MemoryLayers, looks: Look[]): number {
  const stacks = looks.map(({ bytesOf }) => bytesOf(layers));
  const totals = layers.unmanaged.map((_, bin) => stacks.reduce((sum, bytes) => sum + (bytes[bin] ?? 0), 0));
  const [highest, line] = [Math.max(1, ...totals), Math.max(layers.spillLine, layers.pauseLine)];
  return HEADROOM * (highest > line / 4 ? Math.max(highest, line) : highest);
}

function stacked(layers: query.MemoryLayers, looks: Look[], most: number, hasRoom: boolean): Partial<Lane> {
  const lines = { spill: layers.spillLine, pause: layers.pauseLine };
  return {
    areas: looks
      .map(({ bytesOf, ...look }) => ({
        ...look,
        values: bytesOf(layers).map((bytes) => share(bytes, most)),
      }))
      .filter(({ values }) => values.some(Boolean)),
    scale: { most, unit: "bytes" },
    rules: Object.entries(lines)
      .filter(([, bytes]) => bytes > 0 && bytes <= most)
      .map(([name, bytes]) => ({
        label: hasRoom ? `${name} ${formatBytes(bytes)}` : name,
        at: bytes / most,
      })),
  };
}

function peakNote(bytes: number, limit: number): string {
  if (bytes === 0) return "";
  return `peak ${formatBytes(bytes)}${limit > 0 ? ` of ${formatBytes(limit)}` : ""}`;
}

function legendOf(heading: string, looks: Look[], { lanes }: Chart, cluster: Partial<Lane>): Chart["legend"] {
  const areas = [cluster, ...lanes].flatMap((lane) => lane.areas ?? []);
  const drawn = looks.filter((look) =>
    areas.some(({ name, tone }) => name === look.name && tone === look.tone),
  );
  return withHeading(
    heading,
    drawn.map(({ name, tone, hatched }) => ({ label: name, tone, shape: hatched ? "hatched" : "square" })),
  );
}

export function memoryChart(profile: query.Profiled, request: ChartRequest): Chart {
  const layout = new Layout(profile.analysis, request, []);
  if (profile.data.criticalPath.length === 0) return layout.finish("No task was seen to run.");
  const { prefixIds, cluster, workers } = query.memoryOverTime(profile, {
    ...layout.bins,
    filter: request.filter,
  });
  if (workers.length === 0) return layout.finish("No worker matches the filter.");
  const results = resultLooks(profile, prefixIds);
  const looks = [...results, ...OTHER_LOOKS];
  const [{ peak }, most] = [profile.data, topOf(cluster, looks)];
  const isWhole = workers.length === query.workers(profile.analysis, { count: 0 }).total || !request.filter;
  const whole = stacked(cluster, looks, most, true);
  layout.add(CLUSTER_HEIGHT, () => ({
    label: isWhole ? "Cluster" : count(workers.length, "worker"),
    note: isWhole ? peakNote(peak.bytes, cluster.limit) : "",
    namesAreas: true,
    peak:
      isWhole && peak.bytes > 0
        ? { time: peak.at, at: Math.min(1, peak.bytes / most), label: `peak ${formatBytes(peak.bytes)}` }
        : undefined,
    ...whole,
  }));
  // One scale, so that the workers can be compared.
  const mostOfOne = workers.reduce((highest, worker) => Math.max(highest, topOf(worker, looks)), 0);
  const { together, least, most: tallest } = WORKERS_HEIGHT;
  const height = Math.max(least, Math.min(tallest, Math.floor(together / workers.length)));
  for (const worker of workers)
    layout.add(height, () => ({
      label: worker.label,
      note: peakNote(worker.peakBytes, worker.limit),
      select: { kind: "worker", id: worker.id },
      ...stacked(worker, looks, mostOfOne, false),
    }));
  const { chart } = layout;
  chart.legend.push(
    ...legendOf("Results", results, chart, whole),
    ...legendOf("Other", OTHER_LOOKS, chart, whole),
  );
  return layout.finish("");
}
