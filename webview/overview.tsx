/** The whole run: its activity and findings, a brush for the view, and the cursor. */
import { brushX, type D3BrushEvent, pointer, scaleLinear, select } from "d3";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { formatTime } from "../extension/words/format.ts";
import { colour, glyph, paintBands, paintCursor, usePainter, useSize } from "./canvas.ts";
import type { Inspector, Range } from "./state.ts";
import { SEVERITY_LOOKS } from "./text.tsx";

const HEIGHT = 40;
/** A press that moves no further than this is a click, even inside the zoomed range. */
const CLICK_PIXELS = 3;

export function OverviewStrip({ inspector }: { inspector: Inspector }) {
  const [box, canvas, layer] = [
    useRef<HTMLDivElement>(null),
    useRef<HTMLCanvasElement>(null),
    useRef<SVGGElement>(null),
  ];
  const { width } = useSize(box);
  const { overview, state } = inspector;
  const x = scaleLinear(inspector.whole, [0, width]);
  const { current: latest } = useRef({ inspector, x, dragging: false, pressedAt: 0, dragged: false });
  Object.assign(latest, { inspector, x });

  const brush = useMemo(
    () =>
      brushX()
        .extent([
          [0, 0],
          [width, HEIGHT],
        ])
        .on("start brush end", ({ type, selection, sourceEvent }: D3BrushEvent<unknown>) => {
          if (!sourceEvent) return;
          latest.dragging = type !== "end";
          const [from, to] = (selection ?? [0, 0]) as Range;
          const [at] = pointer(sourceEvent.changedTouches?.[0] ?? sourceEvent, layer.current);
          if (type === "start") Object.assign(latest, { pressedAt: at, dragged: false });
          latest.dragged ||= Math.abs(at - latest.pressedAt) > CLICK_PIXELS;
          if (latest.dragged && to > from)
            latest.inspector.setView([latest.x.invert(from), latest.x.invert(to)]);
          else if (type === "end") latest.inspector.goTo(latest.x.invert(at));
        }),
    [width],
  );
  useEffect(() => void select(layer.current as SVGGElement).call(brush), [brush]);
  useEffect(() => {
    if (!latest.dragging)
      select(layer.current as SVGGElement).call(brush.move, state.view && (inspector.view.map(x) as Range));
  });

  usePainter(canvas, width, HEIGHT, (context) => {
    const { activity, start, end, bands, marks } = overview;
    const [most, bin] = [Math.max(1, ...activity), (x(end) - x(start)) / activity.length];
    context.fillStyle = colour("grey");
    activity.forEach((events, index) => {
      const tall = Math.ceil(Math.sqrt(events / most) * (HEIGHT - 14));
      context.fillRect(x(start) + index * bin, HEIGHT - tall, Math.max(1, bin - 1), tall);
    });
    paintBands(context, bands, x, width, HEIGHT);
    paintCursor(context, x(inspector.time), HEIGHT);
    for (const { severity, start: time } of marks.toReversed())
      glyph(context, SEVERITY_LOOKS[severity].shape, SEVERITY_LOOKS[severity].tone, Math.max(6, x(time)), 8);
  });

  return (
    <div
      class="overview"
      ref={box}
      role="slider"
      tabIndex={0}
      aria-label="Time cursor. Arrow keys move it; plus and minus zoom."
      aria-valuemin={overview.start}
      aria-valuemax={overview.end}
      aria-valuenow={inspector.time}
      aria-valuetext={formatTime(inspector.time)}
      title="Events over the whole run, with findings marked. Click to move the cursor; drag to zoom."
      onKeyDown={(event) => inspector.press(event) && event.preventDefault()}
    >
      <canvas ref={canvas} />
      <svg aria-hidden="true">
        <g ref={layer} />
      </svg>
    </div>
  );
}
