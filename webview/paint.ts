/** Draws a chart's lanes, and finds what is under the pointer. */
import type { Selection } from "../extension/protocol/findings.ts";
import { fitKey } from "../extension/protocol/keys.ts";
import { type Arrow, type Chart, type Lane, type Mark, RUN_FIELDS } from "../extension/protocol/queries.ts";
import { legible } from "../extension/words/screen.ts";
import { FOOT, paintAreas } from "./areas.ts";
import { colour, GLYPHS, glyph, hatch, line, tag } from "./canvas.ts";

const [STRIP, BAND] = [4, 12];
const REACH = 6;
/** Even a thread that was nearly idle keeps this much of its height, so that no run is lost from sight. */
const LEAST_LOAD = 0.08;
/** How strongly a run is drawn that is off the critical path, in a chart that shows the path. */
const OFF_PATH = 0.3;

export interface Frame {
  chart: Chart;
  x(time: number): number;
  width: number;
  selection: Selection | null;
}

function isSelected(select: Selection | undefined, { selection }: Frame): boolean {
  return select !== undefined && JSON.stringify(select) === JSON.stringify(selection);
}

function markY({ top, height, areas, marks }: Lane): number {
  return areas && marks.some(({ shape }) => shape === "strip") ? top + height - FOOT + 3 : top + height / 2;
}

function paintRuns(
  context: CanvasRenderingContext2D,
  { runs = [], threads = 1, top, height }: Lane,
  frame: Frame,
  selectedKey: string,
  look: "plain" | "off-path" | "on-path",
): void {
  const { chart, x, width } = frame;
  // Setting a colour costs more than drawing a run, so the runs of one colour are one path.
  const paths: Path2D[] = [];
  const row = (height - 4) / threads;
  const labels: [name: string, left: number, across: number][] = [];
  for (let at = 0; at < runs.length; at += RUN_FIELDS) {
    const left = Math.max(-1, x(runs[at] as number));
    const across = Math.min(width + 1, x(runs[at + 1] as number)) - left;
    if (across < 0) continue;
    const prefix = runs[at + 2] as number;
    paths[prefix] ??= new Path2D();
    const tall = look === "on-path" ? row : row * Math.max(LEAST_LOAD, runs[at + 5] as number);
    const bottom = top + 2 + row * ((runs[at + 6] as number) + 1);
    paths[prefix].rect(left, bottom - tall, across > 8 ? across - 0.7 : across, tall);
    const name = across >= 30 && threads === 1 && chart.names[runs[at + 3] as number];
    if (name) labels.push([name, left, across]);
  }
  context.globalAlpha = look === "off-path" ? OFF_PATH : 1;
  paths.forEach((path, prefix) => {
    context.fillStyle = colour(`prefix-${prefix}`);
    context.fill(path);
  });
  context.globalAlpha = 1;
  for (const [name, left, across] of labels) {
    const fits = Math.floor((across - 8) / 6.2);
    context.fillStyle = colour(look === "off-path" ? "muted" : "on-prefix");
    context.fillText(legible(fitKey(name, fits)), left + 4, top + height / 2 + 0.5, across - 8);
    context.strokeStyle = colour("foreground");
    if (name === selectedKey) context.strokeRect(left + 0.5, top + 1.5, across - 2, height - 3);
  }
}

function paintMark(
  context: CanvasRenderingContext2D,
  lane: Lane,
  { start, end, shape, tone, label }: Mark,
  { x, width }: Frame,
): void {
  const left = Math.max(-1, x(start));
  const across = Math.max(1, Math.min(width + 1, x(end)) - left);
  const y = markY(lane);
  context.fillStyle = colour(tone);
  if (GLYPHS[shape]) glyph(context, shape, tone, x(start), y);
  else if (shape === "tick") context.fillRect(Math.round(left), lane.top + lane.height - 4, 1, 3);
  else if (x(end) < 0) return;
  else if (shape === "bar") context.fillRect(left, lane.top + 2, across, lane.height - 4);
  else if (shape === "band") context.fillRect(left, y - BAND / 2, across, BAND);
  else context.fillRect(left, y - STRIP / 2, across, STRIP);
  if (shape === "band" && label && across > context.measureText(label).width + 12)
    tag(context, label, left + 6, y, "foreground");
  if (shape !== "hatched") return;
  hatch(context, tone, left, lane.top + 2, across, y - lane.top - 2);
  if (label && across > context.measureText(label).width + 10)
    tag(context, label, left + 6, y - 11, "foreground");
}

function paintArrow(
  context: CanvasRenderingContext2D,
  { start, end, fromY, toY, tone, dashed, select }: Arrow,
  frame: Frame,
): void {
  const [x0, x1] = [frame.x(start), frame.x(end)];
  const angle = Math.atan2(toY - fromY, x1 - x0);
  const back = (turn: number, length: number) =>
    [x1 - length * Math.cos(angle + turn), toY - length * Math.sin(angle + turn)] as const;
  const selected = isSelected(select, frame);
  Object.assign(context, {
    strokeStyle: colour(selected ? "foreground" : tone),
    fillStyle: colour(selected ? "foreground" : tone),
    lineWidth: selected ? 2.5 : 1.2,
  });
  context.setLineDash(dashed ? [3, 3] : []);
  line(context, x0, fromY, ...back(0, 6));
  context.beginPath();
  context.moveTo(...back(0, 2));
  context.lineTo(...back(0.35, 10));
  context.lineTo(...back(-0.35, 10));
  context.moveTo(x0 + 3.5, fromY);
  context.arc(x0, fromY, 3.5, 0, 2 * Math.PI);
  context.fill();
}

export function paintChart(
  context: CanvasRenderingContext2D,
  frame: Frame,
  top: number,
  bottom: number,
): void {
  const { chart, width, selection } = frame;
  for (const lane of chart.lanes) {
    if (lane.top + lane.height < top || lane.top > bottom) continue;
    context.fillStyle = colour("selected");
    if (isSelected(lane.select, frame)) context.fillRect(0, lane.top, width, lane.height);
    context.fillStyle = colour("border");
    if (lane.first && lane.top > 0) context.fillRect(0, lane.top, width, 1);
    for (const mark of lane.marks) if (mark.shape === "bar") paintMark(context, lane, mark, frame);
    paintAreas(context, lane, frame);
    const selectedKey = selection?.kind === "task" ? selection.key : "";
    paintRuns(context, lane, frame, selectedKey, lane.critical ? "off-path" : "plain");
    paintRuns(context, { ...lane, runs: lane.critical }, frame, selectedKey, "on-path");
    for (const mark of lane.marks) if (mark.shape !== "bar") paintMark(context, lane, mark, frame);
  }
  context.save();
  for (const arrow of chart.arrows) paintArrow(context, arrow, frame);
  context.restore();
  const labelled: [number, number][] = [];
  for (const { start, end, fromY, toY, count } of chart.arrows.toReversed()) {
    const [x, y] = [frame.x((start + end) / 2) + 7, toY + Math.sign(fromY - toY) * 15];
    if (
      count < 2 ||
      labelled.length > 60 ||
      labelled.some(([ox, oy]) => Math.abs(x - ox) < 36 && Math.abs(y - oy) < 13)
    )
      continue;
    labelled.push([x, y]);
    tag(context, `×${count}`, x, y);
  }
}

export interface Hit {
  tip: string;
  select?: Selection;
  /** A run's key, whose text the server is asked for. */
  key?: number;
  /** Where a click puts the cursor, if not under the pointer. */
  time?: number;
}

export function amount(value: number, unit: "bytes" | "count" | "threads" | "seconds"): string {
  if (unit === "threads") return `${Number(value.toFixed(value < 1 ? 2 : 1))} threads:`;
  if (unit === "count") return Math.round(value).toLocaleString("en-US");
  const [base, names] =
    unit === "bytes" ? [value, ["B", "kB", "MB", "GB", "TB"]] : [value * 1e6, ["µs", "ms", "s"]];
  const power = Math.max(0, Math.min(names.length - 1, Math.floor(Math.log10(Math.max(1, base)) / 3)));
  return `${Number((base / 1000 ** power).toPrecision(3))} ${names[power]}`;
}

function distanceTo({ start, end, fromY, toY }: Arrow, px: number, py: number, x: Frame["x"]): number {
  const [x0, dx, dy] = [x(start), x(end) - x(start), toY - fromY];
  const along = Math.max(0, Math.min(1, ((px - x0) * dx + (py - fromY) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(px - x0 - along * dx, py - fromY - along * dy);
}

export function hitAt({ chart, x }: Frame, px: number, py: number): Hit | undefined {
  const lane = chart.lanes.find(({ top, height }) => py >= top && py < top + height);
  if (!lane) return undefined;
  const point = lane.marks.findLast(
    ({ shape, start }) => GLYPHS[shape] && Math.hypot(x(start) - px, markY(lane) - py) <= REACH + 3,
  );
  if (point) return { ...point, time: point.start };
  if (lane.peak && Math.abs(x(lane.peak.time) - px) <= REACH / 2)
    return { tip: lane.peak.label, time: lane.peak.time };
  const [nearest] = chart.arrows
    .map((arrow) => ({ arrow, distance: distanceTo(arrow, px, py, x) }))
    .filter(({ distance }) => distance <= REACH)
    .sort((a, b) => a.distance - b.distance);
  if (nearest) return { ...nearest.arrow, time: nearest.arrow.end };
  const { critical = [], runs = critical, threads = 1 } = lane;
  const thread = Math.max(
    0,
    Math.min(threads - 1, Math.floor(((py - lane.top - 2) / (lane.height - 4)) * threads)),
  );
  for (const slack of [0, 3]) {
    for (let at = 0; at < runs.length; at += RUN_FIELDS) {
      const [start = 0, end = 0, , key, count = 1, load = 1, on] = runs.slice(at, at + RUN_FIELDS);
      if (on !== thread || px < x(start) - slack || px > x(end) + slack) continue;
      const tip =
        count > 1
          ? `and ${amount(count - 1, "count")} more, busy for ${Math.round(100 * load)}% of ${amount(end - start, "seconds")}; zoom in to part them`
          : `ran for ${amount(load * (end - start), "seconds")}`;
      return { tip, key, time: x(end) - x(start) < 8 ? start : undefined };
    }
  }
  const span = lane.marks.findLast(({ tip, start, end }) => tip && px >= x(start) && px <= x(end));
  const along = (px - x(chart.from)) / (x(chart.to) - x(chart.from));
  const levels = (lane.areas ?? []).flatMap(({ name, values }) => {
    const value = (values[Math.floor(along * values.length)] ?? 0) * (lane.scale?.most ?? 0);
    return value > 0 && lane.scale ? [`${amount(value, lane.scale.unit)} ${name}`] : [];
  });
  const tip = [span?.tip, ...levels].filter(Boolean).join("\n");
  return tip ? { tip, select: span?.select } : undefined;
}
