/** Boxes and arrows that can be scrolled, zoomed, and walked with the arrow keys. */

import { median } from "d3";
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { getOrAdd } from "../../extension/common/maps.ts";
import type { Link } from "../../extension/protocol/graph.ts";
import { Arrowhead } from "../arrowhead.tsx";
import { useSize } from "../canvas.ts";
import { type Drawing, layOut, type Point, type Size } from "../layout.ts";

export interface Box {
  id: string;
  /** The tooltip, which a screen reader reads after the content. */
  description: string;
  classes: (string | false | undefined)[];
  /** From 0 to 1, if it is shaded by a quantity. */
  heat?: number;
  content: ComponentChildren;
  open?: () => void;
}

interface Props {
  label: string;
  boxes: Box[];
  size: Size;
  /** The size of a box with all its text on one line, if it can have that. */
  slim?: Size;
  links: Link[];
  /** The ids along the chain of `why`. */
  lit: string[];
  /** The box to bring into view. */
  anchor: string | undefined;
  /** Where the user's last step asks for the focus: on the box with this id, or on the anchor if it is "". */
  focus: { wanted?: string };
}

/** A drawing is not shrunk below this unless the user asks, since its text would be hard to read. */
const READABLE = 0.8;
/** Its room is always left free, so that it cannot make a drawing flicker between two scales. */
const SCROLL_BAR = 14;
const [SMALLEST, LARGEST, STEP] = [0.08, 2, 1.25];
const DIRECTIONS: Record<string, Point> = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

/** How a diagram is laid out. A slim box has all its text on one line. */
interface Form {
  size: Size;
  across: boolean;
  layerGap: number;
  slim?: boolean;
}

/**
 * Downwards, the way that a page scrolls. If that does not fit, then from left to right or with slim boxes,
 * whichever shows more without being too wide to read.
 */
function useDrawing({ boxes: { length }, size, slim, links }: Props, room: Size): Drawing & Form {
  const drawn = useMemo(() => new Map<string, Drawing & Form>(), [`${length} ${links.join(" ")}`]);
  const draw = (form: Form) =>
    getOrAdd(drawn, JSON.stringify(form), () => ({
      ...form,
      ...layOut(new Array(length).fill(form.size), links, { ...form, boxGap: 14, square: true }),
    }));
  const scaleOf = ({ width, height }: Size) => Math.min(1, room.width / width, room.height / height);
  const down = draw({ size, across: false, layerGap: 28 });
  if (scaleOf(down) === 1) return down;
  const isReadable = (width: number) => width * READABLE <= room.width - SCROLL_BAR;
  // Laying out takes time, so a form is tried only if its width, judged from the first, may fit.
  const layers = new Set(down.centres.map(({ y }) => y)).size;
  const others = [
    isReadable(layers * (size.width + 40)) && draw({ size, across: true, layerGap: 40 }),
    slim &&
      isReadable((0.8 * down.width * slim.width) / size.width) &&
      draw({ size: slim, across: false, layerGap: 18, slim: true }),
  ];
  return others.reduce<Drawing & Form>(
    (best, other) => (other && isReadable(other.width) && scaleOf(other) > scaleOf(best) ? other : best),
    down,
  );
}

/** Along a layer, the next box in reading order. Across layers, the nearest linked box, or else the nearest. */
function neighbour({ centres, across }: Drawing, links: Link[], from: number, direction: Point): number {
  const [layer, place] = across ? (["x", "y"] as const) : (["y", "x"] as const);
  const at = (index: number) => centres[index] as Point;
  const order = [...centres.keys()].sort(
    (a, b) => at(a)[layer] - at(b)[layer] || at(a)[place] - at(b)[place],
  );
  if (direction[place] !== 0) return order[order.indexOf(from) + direction[place]] ?? from;
  const ahead = order.filter((index) => (at(index)[layer] - at(from)[layer]) * direction[layer] > 0);
  const linked = ahead.filter((index) => links.some((link) => link.includes(index) && link.includes(from)));
  const distance = (index: number) => Math.hypot(at(index).x - at(from).x, at(index).y - at(from).y);
  return (linked.length > 0 ? linked : ahead).sort((a, b) => distance(a) - distance(b))[0] ?? from;
}

function Arrows({ drawing, classOf }: { drawing: Drawing; classOf: (link: number) => string }) {
  const kinds = ["faded", "plain", "near", "lit"];
  return (
    <svg width={drawing.width} height={drawing.height} aria-hidden="true">
      {kinds.map((kind) => (
        <g key={kind} class={`arrows ${kind}-arrows`}>
          <Arrowhead id={`arrow-${kind}`} size={8} />
          {drawing.routes.map(
            ({ path }, link) =>
              classOf(link) === kind && <path key={link} d={path} marker-end={`url(#arrow-${kind})`} />,
          )}
        </g>
      ))}
    </svg>
  );
}

export function Diagram(props: Props) {
  const { label, boxes, links, lit, anchor, focus } = props;
  const [frame, scroller] = [useRef<HTMLDivElement>(null), useRef<HTMLFieldSetElement>(null)];
  const room = useSize(frame);
  const drawing = useDrawing(props, room);
  const { size } = drawing;
  const [zoom, setZoom] = useState<number>();
  const [current, setCurrent] = useState<string>();
  const [near, setNear] = useState<string>();
  const fits = [
    (room.width - SCROLL_BAR) / drawing.width,
    (room.height - SCROLL_BAR) / drawing.height,
  ] as const;
  const whole = Math.max(SMALLEST, Math.min(1, ...fits));
  const scale = zoom ?? (whole >= READABLE ? whole : Math.max(READABLE, Math.min(1, fits[0])));
  const indexOf = (id: string | undefined) => boxes.findIndex((box) => box.id === id);
  const buttonAt = (index: number) => scroller.current?.querySelectorAll<HTMLElement>(".box")[index];
  const first = drawing.centres.reduce(
    (best, { x, y }, index, all) =>
      (drawing.across ? x < (all[best] as Point).x : y < (all[best] as Point).y) ? index : best,
    0,
  );
  const tabStop = [indexOf(current), indexOf(anchor), first].find((index) => index >= 0) as number;

  const measured = room.width > 0;
  useLayoutEffect(() => {
    if (!measured) return;
    const button = buttonAt(indexOf(focus.wanted || anchor));
    // With nothing to point at, the view begins at the first layer, on the side where most of the boxes are.
    const middle = (axis: "x" | "y") => scale * (median(drawing.centres, (centre) => centre[axis]) ?? 0);
    if (button) button.scrollIntoView({ block: "center", inline: "center" });
    else if (drawing.across) scroller.current?.scrollTo(0, middle("y") - room.height / 2);
    else scroller.current?.scrollTo(middle("x") - room.width / 2, 0);
    if (focus.wanted !== undefined) (button ?? buttonAt(first))?.focus({ preventScroll: true });
    focus.wanted = undefined;
  }, [anchor, measured, room.height, drawing.across, drawing.slim]);

  /** The point of the drawing that is to stay in the middle when the scale changes. */
  const kept = useRef<Point>(undefined);
  const zoomTo = (wanted: number | undefined) => {
    const { scrollLeft, scrollTop, scrollWidth, scrollHeight } = scroller.current as HTMLElement;
    kept.current = {
      x: (scrollLeft + room.width / 2) / scrollWidth,
      y: (scrollTop + room.height / 2) / scrollHeight,
    };
    setZoom(wanted && Math.max(SMALLEST, Math.min(LARGEST, wanted)));
  };
  useLayoutEffect(() => {
    const [view, middle] = [scroller.current as HTMLElement, kept.current];
    if (middle)
      view.scrollTo(
        middle.x * view.scrollWidth - room.width / 2,
        middle.y * view.scrollHeight - room.height / 2,
      );
    kept.current = undefined;
  }, [zoom]);
  const toggleWhole = () => zoomTo(zoom === whole ? undefined : whole);

  const press = (event: KeyboardEvent) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const direction = DIRECTIONS[event.key];
    const larger = () => zoomTo(scale * STEP);
    const action = direction
      ? () => buttonAt(neighbour(drawing, links, tabStop, direction))?.focus()
      : { "+": larger, "=": larger, "-": () => zoomTo(scale / STEP), 0: toggleWhole }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  };
  const wheel = (event: WheelEvent) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomTo(scale * STEP ** Math.max(-1, Math.min(1, -event.deltaY / 50)));
  };
  const drag = ({ buttons, movementX, movementY, pointerType }: PointerEvent) => {
    if (buttons === 1 && pointerType === "mouse") scroller.current?.scrollBy(-movementX, -movementY);
  };

  const classOf = (link: number) => {
    const [from, to] = (links[link] as Link).map((index) => boxes[index] as Box) as [Box, Box];
    if (from.id === near || to.id === near) return "near";
    if (lit.some((id, step) => id === to.id && lit[step + 1] === from.id)) return "lit";
    return [from, to].some(({ classes }) => classes.includes("faded")) ? "faded" : "plain";
  };

  return (
    <div class={drawing.slim ? "diagram slim" : "diagram"} ref={frame}>
      <fieldset ref={scroller} aria-label={label} onKeyDown={press} onWheel={wheel} onPointerMove={drag}>
        <div
          class="sheet"
          style={{ width: `${drawing.width * scale}px`, height: `${drawing.height * scale}px` }}
        >
          <div style={{ transform: `scale(${scale})` }}>
            <Arrows drawing={drawing} classOf={classOf} />
            {boxes.map(({ id, description, classes, heat, content, open }, index) => {
              const { x, y } = drawing.centres[index] as Point;
              return (
                <button
                  type="button"
                  key={id}
                  class={["box", lit.includes(id) && "lit", ...classes].filter(Boolean).join(" ")}
                  style={{
                    left: `${x - size.width / 2}px`,
                    top: `${y - size.height / 2}px`,
                    width: `${size.width}px`,
                    height: `${size.height}px`,
                    "--heat": String(heat ?? 0),
                  }}
                  tabIndex={index === tabStop ? 0 : -1}
                  title={description}
                  aria-disabled={!open}
                  onClick={open}
                  onFocus={() => {
                    setCurrent(id);
                    setNear(id);
                  }}
                  onBlur={() => setNear(undefined)}
                  onPointerEnter={() => setNear(id)}
                  onPointerLeave={() => setNear(undefined)}
                >
                  {content}
                </button>
              );
            })}
          </div>
        </div>
      </fieldset>
      <div class="zoom">
        <button type="button" aria-label="Zoom out" title="Zoom out (-)" onClick={() => zoomTo(scale / STEP)}>
          −
        </button>
        <button type="button" aria-label="Zoom in" title="Zoom in (+)" onClick={() => zoomTo(scale * STEP)}>
          +
        </button>
        <button
          type="button"
          title="Show the whole graph (0)"
          aria-pressed={zoom === whole}
          onClick={toggleWhole}
        >
          Fit
        </button>
      </div>
    </div>
  );
}
