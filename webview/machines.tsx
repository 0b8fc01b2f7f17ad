/** The scheduler's and the workers' state machines, with counts on the edges. */

import { useMemo, useRef } from "preact/hooks";
import type { Link } from "../extension/protocol/graph.ts";
import type { Machine } from "../extension/protocol/queries.ts";
import { formatNumber } from "../extension/words/format.ts";
import { Arrowhead } from "./arrowhead.tsx";
import { useSize } from "./canvas.ts";
import { useQuery } from "./host.ts";
import { type Drawing, layOut } from "./layout.ts";
import type { Inspector } from "./state.ts";

type Edge = Machine["edges"][number];

const STATE = { width: 84, height: 30 };
const LETTER_WIDTH = 6.5;
/** In a narrower pane, the states follow each other downwards. */
const WIDE = 800;
/** The order of a task's life. The layout turns the arrows that run against it, and no others. */
// biome-ignore format: a list
const LIFE = [
  "released", "waiting", "fetch", "missing", "flight", "no-worker", "queued", "ready", "constrained", "processing",
  "executing", "long-running", "cancelled", "resumed", "rescheduled", "memory", "erred", "error", "forgotten",
];

const nameOf = ({ from, to, failed }: Edge) => `${from} ${to} ${failed}`;
const labelOf = ({ count, failed }: Edge) =>
  failed ? `✕ ${formatNumber(count)} failed` : formatNumber(count);

function draw(names: string[], edges: Edge[], across: boolean): Drawing {
  const links = edges.map(({ from, to }): Link => [names.indexOf(from), names.indexOf(to)]);
  const labels = edges.map((edge) => ({ width: labelOf(edge).length * LETTER_WIDTH, height: 12 }));
  const boxes = names.map(() => STATE);
  return layOut(boxes, links, { across, layerGap: across ? 26 : 30, boxGap: 14, labels, inOrder: true });
}

interface ArrowProps {
  side: Machine["side"];
  edge: Edge;
  route: Drawing["routes"][number];
  inspector: Inspector;
}

function Arrow({ side, edge, route, inspector }: ArrowProps) {
  const { from, to, count, failed } = edge;
  const text = `${from} → ${to}: ${formatNumber(count)}${failed ? " failed" : ""}`;
  const filter = () => inspector.change({ filter: `state:${from}->${to}`, diagram: false });
  const menu = JSON.stringify({
    preventDefaultContextMenuItems: true,
    hasBreakpoint: true,
    breakpoint: `${from} -> ${to} on=${side === "worker" ? "workers" : side}`,
  });
  return (
    // biome-ignore lint/a11y/useSemanticElements: an SVG cannot contain a button
    <g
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
        d={route.path}
        stroke-width={1 + Math.log10(count) / 3}
        marker-end={`url(#${side}-${failed ? "failed" : "head"})`}
      />
      <text {...route.label}>{labelOf(edge)}</text>
    </g>
  );
}

interface FigureProps {
  machine: Machine;
  /** The edges of the whole recording. They decide the layout, so that no state moves with the cursor or the filter. */
  all: Edge[];
  across: boolean;
  inspector: Inspector;
}

function Figure({ machine: { side, states, edges }, all, across, inspector }: FigureProps) {
  const known = [...all, ...edges.filter((edge) => !all.some((other) => nameOf(other) === nameOf(edge)))];
  const names = [...new Set(known.flatMap(({ from, to }) => [from, to]))].sort(
    (a, b) => LIFE.indexOf(a) - LIFE.indexOf(b),
  );
  const shape = known.map((edge) => `${nameOf(edge)} ${labelOf(edge).length}`).join();
  const { width, height, centres, routes } = useMemo(() => draw(names, known, across), [shape, across]);
  const title = side === "scheduler" ? "Scheduler" : "Workers";
  return (
    <figure>
      <figcaption>{title}</figcaption>
      {edges.length === 0 && <p class="muted">No transition up to the cursor.</p>}
      {/* biome-ignore lint/a11y/useSemanticElements: an SVG cannot be a fieldset */}
      <svg
        viewBox={`0 0 ${width} ${height}`}
        width={edges.length === 0 ? 0 : width}
        role="group"
        aria-label={`${title}: transitions by count`}
      >
        {edges
          .toSorted((a, b) => Number(a.failed) - Number(b.failed))
          .map((edge) => {
            const route = routes[known.map(nameOf).indexOf(nameOf(edge))];
            return route && <Arrow key={nameOf(edge)} {...{ side, edge, route, inspector }} />;
          })}
        {names.map(
          (name, index) =>
            edges.some(({ from, to }) => from === name || to === name) && (
              <g
                key={name}
                class={states[name] ? "state occupied" : "state"}
                transform={`translate(${centres[index]?.x} ${centres[index]?.y})`}
              >
                <rect x={-STATE.width / 2} y={-STATE.height / 2} {...STATE} rx={4} />
                <text y={states[name] ? -6 : 0}>{name}</text>
                {states[name] && (
                  <text y={7} class="count">
                    {formatNumber(states[name])} now
                  </text>
                )}
              </g>
            ),
        )}
        {["head", "failed"].map((kind) => (
          <Arrowhead key={kind} id={`${side}-${kind}`} look={kind} size={9} />
        ))}
      </svg>
    </figure>
  );
}

export function Machines({ inspector }: { inspector: Inspector }) {
  const { filter, cursor } = inspector.state;
  const machines = useQuery("machines", { filter, cursor });
  const whole = useQuery("machines", { filter: "", cursor: null });
  const pane = useRef<HTMLDivElement>(null);
  const { width } = useSize(pane);
  return (
    <div class="machines" ref={pane}>
      {machines?.map((machine, index) => (
        <Figure
          key={machine.side}
          machine={machine}
          all={whole?.[index]?.edges ?? []}
          across={width >= WIDE}
          inspector={inspector}
        />
      ))}
    </div>
  );
}
