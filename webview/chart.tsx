/** Lanes over time, for every chart. Only the lanes in view are asked for and drawn. */
import { type D3ZoomEvent, scaleLinear, select, zoom, zoomIdentity } from "d3";
import { useEffect, useRef, useState } from "preact/hooks";
import { type ChartRequest, type Lane, RUN_FIELDS } from "../extension/protocol/queries.ts";
import { forScreen } from "../extension/words/screen.ts";
import { colour, paintBands, paintCursor, usePainter, useSize } from "./canvas.ts";
import { query, useQuery } from "./host.ts";
import { type Frame, type Hit, hitAt, paintChart } from "./paint.ts";
import type { Inspector, Range } from "./state.ts";
import { Swatch } from "./text.tsx";

/** The view is asked for in steps of this many pixels, so that scrolling a little asks nothing. */
const SCROLL_STEP = 100;
/** The style sheet gives the chart this share of its panel, of which the legend and the axis take some pixels. */
const [PANEL_SHARE, ABOVE_LANES] = [0.62, 62];

const COUNT_FIELD = 4;

function LaneLabel({ lane, inspector }: { lane: Lane; inspector: Inspector }) {
  const { top, height, fold, select: selection, first } = lane;
  const [label, note] = [forScreen(lane.label), forScreen(lane.note)];
  const { toggled } = inspector.state;
  const toggle = (id: number) =>
    inspector.change({
      toggled: toggled.includes(id) ? toggled.filter((other) => other !== id) : [...toggled, id],
    });
  return (
    <div
      class={`lane-label ${height >= 30 ? "tall" : ""} ${first && top > 0 ? "first" : ""}`}
      style={{ top: `${top}px`, height: `${height}px` }}
      title={`${label} ${note}`}
    >
      {fold && (
        <button
          type="button"
          class="plain fold"
          aria-expanded={!fold.folded}
          aria-label={`Threads of ${label}`}
          onClick={() => toggle(fold.id)}
        >
          {fold.folded ? "▸" : "▾"}
        </button>
      )}
      {selection && label ? (
        <button type="button" class="plain name" onClick={() => inspector.change({ selection })}>
          {label}
        </button>
      ) : (
        <span class="name">{label}</span>
      )}
      <span class="muted note">{note}</span>
    </div>
  );
}

async function named(hit: Hit | undefined): Promise<Hit | undefined> {
  if (hit?.key === undefined) return hit;
  const key = await query("keyName", { key: hit.key });
  if (key === undefined) return undefined;
  return { ...hit, tip: `${key}\n${hit.tip}`, select: { kind: "task", key } };
}

export function ChartView({
  tab,
  inspector,
  panelHeight = 0,
}: {
  tab: ChartRequest["tab"];
  inspector: Inspector;
  panelHeight?: number;
}) {
  const [scroller, plot, canvas] = [
    useRef<HTMLDivElement>(null),
    useRef<HTMLDivElement>(null),
    useRef<HTMLCanvasElement>(null),
  ];
  const [{ height }, { width }] = [useSize(scroller), useSize(plot)];
  const [scroll, setScroll] = useState(0);
  const [hover, setHover] = useState<{ hit: Hit; left: number; top: number }>();
  const { view, state, overview } = inspector;
  const { filter, cursor, toggled, selection } = state;
  const top = Math.floor(scroll / SCROLL_STEP) * SCROLL_STEP;
  const request = {
    tab,
    from: view[0],
    to: view[1],
    pixels: width,
    top,
    bottom: top + height + SCROLL_STEP,
    room: panelHeight * PANEL_SHARE - ABOVE_LANES,
    filter,
    // These two charts are the same wherever the cursor is.
    cursor: tab === "Time" || tab === "Memory" ? null : cursor,
    toggled,
  };
  const chart = useQuery("chart", width > 0 ? request : undefined);
  const x = scaleLinear(view, [0, width]);
  // Until the server answers, what it last sent is drawn at the new scale.
  const [from, perSecond] = [view[0], width / (view[1] - view[0])];
  const frame: Frame | undefined = chart && {
    chart,
    x: (time) => (time - from) * perSecond,
    width,
    selection,
  };
  const { current: latest } = useRef({ inspector, x, atStart: x, pointed: 0 });
  Object.assign(latest, { inspector, x });

  useEffect(() => {
    const target = select(canvas.current as HTMLCanvasElement);
    const gestures = zoom<HTMLCanvasElement, unknown>()
      .clickDistance(3)
      .wheelDelta(
        ({ deltaY, deltaMode }: WheelEvent) =>
          -Math.max(-0.6, Math.min(0.6, deltaY * (deltaMode ? 0.1 : 0.01))),
      )
      // A plain wheel scrolls the lanes.
      .filter((event: WheelEvent) =>
        event.type === "wheel" ? event.ctrlKey || event.metaKey : !event.button,
      )
      .on("start", () => {
        latest.atStart = latest.x;
        latest.pointed++;
        setHover(undefined);
      })
      .on("zoom", ({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>) =>
        latest.inspector.setView(transform.rescaleX(latest.atStart).domain() as Range),
      )
      .on("end", () => target.property("__zoom", zoomIdentity));
    target.call(gestures).on("dblclick.zoom", null);
  }, []);

  const ticks = x.ticks(Math.max(2, width / 90));
  usePainter(canvas, width, height, (context) => {
    context.fillStyle = colour("faint");
    for (const tick of ticks) context.fillRect(Math.round(x(tick)), 0, 1, height);
    context.translate(0, -scroll);
    if (frame) paintChart(context, frame, scroll, scroll + height);
    context.translate(0, scroll);
    paintBands(context, overview.bands, x, width, height);
    paintCursor(context, x(inspector.time), height);
  });

  const under = (event: MouseEvent) => named(frame && hitAt(frame, event.offsetX, event.offsetY + scroll));
  const point = async (event: MouseEvent) => {
    const turn = ++latest.pointed;
    const hit = event.type === "mousemove" ? await under(event) : undefined;
    if (turn === latest.pointed) setHover(hit && { hit, left: event.clientX, top: event.clientY });
  };
  const click = async (event: MouseEvent) => {
    const time = x.invert(event.offsetX);
    const hit = await under(event);
    inspector.goTo(hit?.time ?? time, hit?.select ? { selection: hit.select } : {});
  };
  const format = x.tickFormat(ticks.length);

  return (
    <section class="chart" aria-label={`${tab} over time`}>
      <div class="legend" hidden={Boolean(chart?.empty)}>
        {chart?.legend.map((entry) => (
          <span key={entry.label + entry.tone} title={forScreen(entry.tip ?? entry.label)}>
            {entry.heading && <b>{entry.heading} </b>}
            <Swatch {...entry} /> {forScreen(entry.label)}
          </span>
        ))}
        <span class="muted hint">Ctrl+wheel zooms, dragging pans</span>
      </div>
      <div class="axis" aria-hidden="true">
        {!chart?.empty &&
          ticks
            .filter((tick) => x(tick) < width - 40)
            .map((tick) => (
              <span key={tick} style={{ left: `${x(tick)}px` }}>
                {format(tick)} s
              </span>
            ))}
      </div>
      <div
        class="lanes"
        ref={scroller}
        role="application"
        aria-label={`${tab} lanes`}
        tabIndex={0}
        onScroll={(event) => setScroll(event.currentTarget.scrollTop)}
        onKeyDown={(event) => inspector.press(event) && event.preventDefault()}
      >
        <div class="labels" style={{ height: `${chart?.height ?? 0}px` }}>
          {chart?.lanes.map((lane) => (
            <LaneLabel key={lane.top} lane={lane} inspector={inspector} />
          ))}
        </div>
        <div class="plot" ref={plot} style={{ height: `${chart?.height ?? 0}px` }}>
          <canvas
            ref={canvas}
            style={{ width: `${width}px`, height: `${height}px` }}
            onMouseMove={point}
            onMouseLeave={point}
            onClick={click}
          />
        </div>
      </div>
      {chart?.empty && <p class="empty">{chart.empty}</p>}
      <table class="unseen">
        <caption>The lanes in view</caption>
        <tbody>
          {chart?.lanes.map(({ top: key, label, note, marks, runs, areas }) => (
            <tr key={key}>
              <th scope="row">{forScreen(`${label} ${note}`)}</th>
              <td>
                {[
                  runs &&
                    `${runs.reduce((sum, n, at) => (at % RUN_FIELDS === COUNT_FIELD ? sum + n : sum), 0)} runs`,
                  ...(areas ?? []).map(({ name }) => forScreen(name)),
                  ...marks.slice(0, 20).map(({ tip }) => forScreen(tip)),
                ]
                  .filter(Boolean)
                  .join("; ") || "no events"}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {hover && (
        <div
          class="tip"
          role="tooltip"
          style={{
            top: `${hover.top + 16}px`,
            ...(hover.left > innerWidth / 2
              ? { right: `${innerWidth - hover.left}px` }
              : { left: `${hover.left}px` }),
          }}
        >
          {forScreen(hover.hit.tip)}
        </div>
      )}
    </section>
  );
}
