/** The scheduler's and the workers' state machines, with counts on the edges. */
import type { Machine } from "../extension/protocol/queries.ts";
import { useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";

type Point = [x: number, y: number];

const [HALF_WIDTH, HALF_HEIGHT] = [42, 15];
// biome-ignore format: a map
const PLACES: Record<Machine["side"], Record<string, Point>> = {
  scheduler: {
    released: [55, 130], waiting: [190, 85], "no-worker": [325, 25], queued: [300, 145], processing: [450, 85],
    memory: [450, 225], erred: [570, 150], forgotten: [55, 235],
  },
  worker: {
    released: [55, 130], waiting: [175, 45], ready: [310, 25], constrained: [300, 85], executing: [445, 50], "long-running": [575, 25],
    error: [575, 110], memory: [450, 185], rescheduled: [575, 175], fetch: [190, 250], flight: [330, 250], missing: [255, 305],
    cancelled: [575, 250], resumed: [455, 305], forgotten: [55, 235],
  },
};

function along([x0, y0]: Point, [cx, cy]: Point, [x1, y1]: Point, t: number): Point {
  const mix = (a: number, b: number, c: number) => (1 - t) ** 2 * a + 2 * t * (1 - t) * b + t * t * c;
  return [mix(x0, cx, x1), mix(y0, cy, y1)];
}

function isNear([x, y]: Point, [ox, oy]: Point, across: number, down: number): boolean {
  return Math.abs(x - ox) < across && Math.abs(y - oy) < down;
}

/** The gentlest curve between two states that passes no other, cut at their boxes. */
function route(from: Point, to: Point, others: Point[], failed: boolean): Point[] {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const curves = (failed ? [0.32, -0.32, 0.5] : [0.1, -0.22, 0.25, -0.4, 0.4]).map((bend) => {
    const control: Point = [from[0] + dx / 2 + dy * bend, from[1] + dy / 2 - dx * bend];
    const points = Array.from({ length: 61 }, (_, step) => along(from, control, to, step / 60));
    return points.filter(
      (point) => ![from, to].some((end) => isNear(point, end, HALF_WIDTH + 2, HALF_HEIGHT + 2)),
    );
  });
  const clear = (points: Point[]) =>
    points.every(
      (point) =>
        point[1] > 4 && !others.some((other) => isNear(point, other, HALF_WIDTH + 4, HALF_HEIGHT + 4)),
    );
  return curves.find(clear) ?? curves[0] ?? [];
}

function Graph({ machine, inspector }: { machine: Machine; inspector: Inspector }) {
  const { side, states, edges } = machine;
  const names = [...new Set(edges.flatMap(({ from, to }) => [from, to]))];
  const unknown = names.filter((name) => !Object.hasOwn(PLACES[side], name));
  const place = (name: string): Point =>
    unknown.includes(name) ? [55 + 110 * unknown.indexOf(name), 355] : (PLACES[side][name] as Point);
  const taken = names.map(place);
  const labels: Point[] = [];
  const title = side === "scheduler" ? "Scheduler" : "Workers";
  const extent = (axis: 0 | 1, least: number) => Math.max(least, ...taken.map((point) => point[axis]));
  return (
    <figure>
      <figcaption>{title}</figcaption>
      {edges.length === 0 && <p class="muted">No transition up to the cursor.</p>}
      {/* biome-ignore lint/a11y/useSemanticElements: an SVG cannot be a fieldset */}
      <svg
        viewBox={`0 0 ${extent(0, 450) + 55} ${extent(1, 0) + 45}`}
        role="group"
        aria-label={`${title}: transitions by count`}
      >
        {edges
          .toSorted((a, b) => Number(a.failed) - Number(b.failed))
          .map(({ from, to, count, failed }) => {
            const [x, y] = place(from);
            const loop: Point[] = [
              [x - 12, y + 16],
              [x - 14, y + 26],
              [x - 6, y + 33],
              [x + 6, y + 33],
              [x + 14, y + 26],
              [x + 12, y + 17],
            ];
            const points =
              from === to
                ? loop
                : route(
                    place(from),
                    place(to),
                    names.filter((name) => name !== from && name !== to).map(place),
                    failed,
                  );
            const spots = [0.5, 0.35, 0.65, 0.22, 0.78].map(
              (t) => points[Math.floor(t * points.length)] ?? [x, y],
            ) as Point[];
            const free = (spot: Point) =>
              !labels.some((other) => isNear(spot, other, 34, 15)) &&
              !taken.some((box) => isNear(spot, box, HALF_WIDTH + 8, HALF_HEIGHT + 6));
            const spot = spots.find(free) ?? (spots[0] as Point);
            labels.push(spot);
            const text = `${from} → ${to}: ${count.toLocaleString("en-US")}${failed ? " failed" : ""}`;
            const filter = () => inspector.change({ filter: `state:${from}->${to}`, diagram: false });
            const menu = JSON.stringify({
              preventDefaultContextMenuItems: true,
              hasBreakpoint: true,
              breakpoint: `${from} -> ${to} on=${side === "worker" ? "workers" : side}`,
            });
            return (
              // biome-ignore lint/a11y/useSemanticElements: an SVG cannot contain a button
              <g
                key={text}
                class={failed ? "edge failed" : "edge"}
                role="button"
                tabindex={0}
                aria-label={text}
                data-vscode-context={menu}
                onClick={filter}
                onKeyDown={({ key }) => key === "Enter" && filter()}
              >
                <title>{text}</title>
                <path
                  d={`M${points.join("L")}`}
                  stroke-width={1 + Math.log10(count) / 3}
                  marker-end={`url(#${side}-${failed ? "failed" : "head"})`}
                />
                <text x={spot[0]} y={spot[1]}>
                  {failed ? `✕ ${count} failed` : count.toLocaleString("en-US")}
                </text>
              </g>
            );
          })}
        {names.map((name) => (
          <g
            key={name}
            class={states[name] ? "state occupied" : "state"}
            transform={`translate(${place(name)})`}
          >
            <rect x={-HALF_WIDTH} y={-HALF_HEIGHT} width={2 * HALF_WIDTH} height={2 * HALF_HEIGHT} rx={4} />
            <text y={states[name] ? -6 : 0}>{name}</text>
            {states[name] && (
              <text y={7} class="count">
                {states[name].toLocaleString("en-US")} now
              </text>
            )}
          </g>
        ))}
        {["head", "failed"].map((kind) => (
          <marker
            key={kind}
            id={`${side}-${kind}`}
            class={kind}
            viewBox="0 -4 8 8"
            refX={7}
            markerWidth={9}
            markerHeight={9}
            markerUnits="userSpaceOnUse"
            orient="auto"
          >
            <path d="M0-4l8 4-8 4z" />
          </marker>
        ))}
      </svg>
    </figure>
  );
}

export function Machines({ inspector }: { inspector: Inspector }) {
  const { filter, cursor } = inspector.state;
  const machines = useQuery("machines", { filter, cursor });
  return (
    <div class="machines">
      {machines?.map((machine) => (
        <Graph key={machine.side} machine={machine} inspector={inspector} />
      ))}
    </div>
  );
}
