/** Draws a lane's stacked areas, with their names, the lines that they are measured against, and their peak. */
import type { Lane } from "../extension/protocol/queries.ts";
import { forScreen } from "../extension/words/screen.ts";
import { colour, hatch, line, tag } from "./canvas.ts";

/** Under a lane's areas: its strip of statuses, and its heartbeats. */
export const FOOT = 11;
/** An area needs this many pixels of height to carry its name. */
const NAME_HEIGHT = 13;

interface Scale {
  chart: { from: number; to: number };
  x(time: number): number;
  width: number;
}

/** One bin of one area, in pixels. */
interface Slab {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

/** The middle of the tallest place that is `across` pixels wide, and of those the one in the longest stretch. */
function placeForName(slabs: Slab[], across: number, width: number): { x: number; y: number } | undefined {
  const places = slabs.flatMap((first, index) => {
    let { top, bottom, right } = first;
    for (let next = index; right < first.left + across; next++) {
      const slab = slabs[next];
      if (!slab || bottom - top < NAME_HEIGHT) return [];
      [top, bottom, right] = [Math.max(top, slab.top), Math.min(bottom, slab.bottom), slab.right];
    }
    const isInView = first.left >= 0 && right <= width;
    return isInView ? { x: first.left, y: (top + bottom) / 2, height: bottom - top } : [];
  });
  const tallest = Math.max(NAME_HEIGHT, ...places.map(({ height }) => height));
  const best = places.filter(({ height }) => height >= Math.max(NAME_HEIGHT, 0.7 * tallest));
  return best[Math.floor(best.length / 2)];
}

function paintRules(
  context: CanvasRenderingContext2D,
  lane: Lane,
  yOf: (at: number) => number,
  width: number,
) {
  const rules = (lane.rules ?? []).map(({ at, label }) => ({ label, y: Math.round(yOf(at)) + 0.5 }));
  context.strokeStyle = colour("muted");
  context.setLineDash([3, 4]);
  for (const { y } of rules) line(context, 0, y, width, y);
  context.setLineDash([]);
  // A lone rule's label sits above it, clear of the area. Several stay on their rules, to tell them apart.
  const lift = rules.length === 1 ? 7 : 0;
  const isCrowded = rules.some(({ y }, index) => Math.abs(y - (rules[index - 1]?.y ?? -Infinity)) < 12);
  let left = 6;
  for (const { label, y } of rules) {
    tag(context, label, left, Math.max(y - lift, lane.top + 7));
    if (isCrowded) left += context.measureText(label).width + 12;
  }
}

function paintPeak(context: CanvasRenderingContext2D, label: string, x: number, y: number, width: number) {
  if (x < 0 || x > width) return;
  const length = context.measureText(label).width;
  tag(context, label, x + length + 14 > width ? x - length - 9 : x + 9, y - 8, "foreground");
  context.fill(new Path2D(`M${x} ${y}l-5-9h10z`));
}

export function paintAreas(context: CanvasRenderingContext2D, lane: Lane, { chart, x, width }: Scale): void {
  const foot = lane.marks.some(({ shape }) => shape === "strip") ? FOOT : 2;
  const [floor, tall] = [lane.top + lane.height - foot, lane.height - foot - 4];
  const below: number[] = [];
  const drawn = (lane.areas ?? []).map(({ name, tone, values, hatched }) => {
    const edge = (bin: number) => Math.round(x(chart.from + (bin * (chart.to - chart.from)) / values.length));
    const path = new Path2D();
    const slabs = values.map((value, bin): Slab => {
      // Even one task in a million keeps a pixel.
      const [base, own] = [below[bin] ?? 0, value > 0 ? Math.max(lane.namesAreas ? 0 : 1, value * tall) : 0];
      if (own > 0) path.rect(edge(bin), floor - base - own, edge(bin + 1) - edge(bin), own);
      below[bin] = base + own;
      return { left: edge(bin), right: edge(bin + 1), top: floor - base - own, bottom: floor - base };
    });
    context.save();
    Object.assign(context, { fillStyle: colour(tone), globalAlpha: hatched ? 0.2 : 0.8 });
    context.fill(path);
    if (hatched) {
      context.globalAlpha = 1;
      context.clip(path);
      hatch(context, tone, 0, lane.top, width, lane.height, 5);
    }
    context.restore();
    return { name: forScreen(name), slabs };
  });
  const yOf = (at: number) => floor - at * tall;
  paintRules(context, lane, yOf, width);
  for (const { name, slabs } of lane.namesAreas ? drawn : []) {
    const place = placeForName(slabs, context.measureText(name).width + 12, width);
    if (place) tag(context, name, place.x + 6, place.y, "foreground");
  }
  if (lane.peak) paintPeak(context, lane.peak.label, x(lane.peak.time), yOf(lane.peak.at), width);
}
