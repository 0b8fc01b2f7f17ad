/** Places a diagram's boxes in layers and routes its arrows, with dagre. */
import { graphlib, layout } from "@dagrejs/dagre";
import { curveBasis, line } from "d3";
import type { Link } from "../extension/protocol/graph.ts";

export interface Point {
  x: number;
  y: number;
}
export interface Size {
  width: number;
  height: number;
}

export interface Drawing extends Size {
  /** Whether the layers follow each other from left to right, and not downwards. */
  across: boolean;
  /** The middle of each box. */
  centres: Point[];
  /** Of each link: its SVG path, and the middle of its label. */
  routes: { path: string; label: Point }[];
}

export interface Spacing {
  across: boolean;
  /** Between layers, and between the boxes of one layer. */
  layerGap: number;
  boxGap: number;
  /** Room for a label on each link. */
  labels?: Size[];
  /** Whether arrows leave and meet boxes square on, in the middle of a side. Without it they fan out. */
  square?: boolean;
  /** Whether the boxes are given in the order of their layers, so that a link to an earlier one is an arrow back. */
  inOrder?: boolean;
}

const MARGIN = 14;
const STUB = 6;
const LOOP = 20;
const curve = line<Point>(
  ({ x }) => x,
  ({ y }) => y,
).curve(curveBasis);

/** Replaces the ends of a route that goes forwards. */
function squared(points: Point[], from: Point & Size, to: Point & Size, across: boolean): Point[] {
  if (across ? to.x <= from.x : to.y <= from.y) return points;
  const outside = ({ x, y, width, height }: Point & Size, side: number, by: number) =>
    across ? { x: x + side * (width / 2 + by), y } : { x, y: y + side * (height / 2 + by) };
  const between = points.length > 3 ? points.slice(1, -1) : [];
  return [
    outside(from, 1, 0),
    outside(from, 1, STUB),
    ...between,
    outside(to, -1, 2 * STUB),
    outside(to, -1, 1),
  ];
}

/** An arrow from a box to itself, on the side where dagre leaves room for one. */
function loopOn({ x, y, width, height }: Point & Size, across: boolean): Drawing["routes"][number] {
  const at = (out: number, along: number) =>
    across ? { x: x + along, y: y + height / 2 + out } : { x: x + width / 2 + out, y: y + along };
  const points = [at(0, -7), at(LOOP, -12), at(LOOP, 12), at(1, 7)];
  return { path: curve(points) ?? "", label: across ? at(LOOP + 8, 0) : at(LOOP + 4, -17) };
}

export function layOut(boxes: Size[], links: Link[], spacing: Spacing): Drawing {
  const { across, layerGap, boxGap, labels, square, inOrder } = spacing;
  const graph = new graphlib.Graph({ multigraph: true });
  graph.setGraph({
    rankdir: across ? "LR" : "TB",
    ranksep: layerGap,
    nodesep: boxGap,
    edgesep: 10,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  for (const [index, { width, height }] of boxes.entries()) graph.setNode(`n${index}`, { width, height });
  const isBack = ([from, to]: Link) => inOrder && to < from;
  const edges = links.map((link, index) => {
    const [from, to] = isBack(link) ? link.toReversed() : link;
    return { v: `n${from}`, w: `n${to}`, name: `e${index}` };
  });
  for (const [index, edge] of edges.entries()) graph.setEdge(edge, { labelpos: "c", ...labels?.[index] });
  if (boxes.length > 0) layout(graph);
  const placed = boxes.map((_, index): Point & Size => graph.node(`n${index}`));
  const routes = links.map(([from, to], index) => {
    if (from === to) return loopOn(placed[from] as Point & Size, across);
    const { points, x = 0, y = 0 } = graph.edge(edges[index] as (typeof edges)[number]);
    if (isBack([from, to])) points.reverse();
    const ends = [placed[from], placed[to]] as [Point & Size, Point & Size];
    return { path: curve(square ? squared(points, ...ends, across) : points) ?? "", label: { x, y } };
  });
  const { width = 0, height = 0 } = graph.graph();
  return { width, height, across, centres: placed, routes };
}
