/** Sizes, colours and small shapes for the canvases. */
import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import type { Band, Shape } from "../extension/protocol/queries.ts";

const colours = new Map<string, string>();
const repaints = new Set<() => void>();

// VS Code changes the theme by rewriting the root's style, which a canvas does not follow by itself.
new MutationObserver(() => {
  colours.clear();
  for (const repaint of repaints) repaint();
}).observe(document.documentElement, { attributes: true });

/** One of the `--…` colours of `style.css`. */
export function colour(name: string): string {
  if (!colours.has(name))
    colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim() || "gray");
  return colours.get(name) as string;
}

export function useSize(element: RefObject<HTMLElement | null>): { width: number; height: number } {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const target = element.current as HTMLElement;
    const observer = new ResizeObserver(() =>
      setSize({ width: target.clientWidth, height: target.clientHeight }),
    );
    observer.observe(target);
    return () => observer.disconnect();
  }, []);
  return size;
}

/** Paints on the frame after each render, and after a change of theme. */
export function usePainter(
  canvas: RefObject<HTMLCanvasElement | null>,
  width: number,
  height: number,
  paint: (context: CanvasRenderingContext2D) => void,
): void {
  useEffect(() => {
    const repaint = () => {
      const target = canvas.current;
      const context = target?.getContext("2d");
      if (!target || !context || width <= 0 || height <= 0) return;
      const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
      if (target.width !== across || target.height !== down)
        Object.assign(target, { width: across, height: down });
      context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      context.clearRect(0, 0, width, height);
      context.font = `11px ${colour("font")}`;
      context.textBaseline = "middle";
      context.save();
      paint(context);
      context.restore();
    };
    repaint();
    repaints.add(repaint);
    return () => void repaints.delete(repaint);
  });
}

export function line(
  context: CanvasRenderingContext2D,
  x0: number,
  y0: number,
  x1: number,
  y1: number,
): void {
  context.beginPath();
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
  context.stroke();
}

/** Point shapes, as SVG paths around the origin, so that legends and canvases draw the same thing. */
export const GLYPHS: Partial<Record<Shape, string>> = {
  cross: "M-5-3l2-2 3 3 3-3 2 2-3 3 3 3-2 2-3-3-3 3-2-2 3-3z",
  diamond: "M0-5.5l5.5 5.5-5.5 5.5-5.5-5.5z",
  triangle: "M-3-5l8 5-8 5z",
  square: "M-4-4h8v8h-8z",
  ring: "M0-5a5 5 0 1 1 0 10a5 5 0 1 1 0-10zM0-2.5a2.5 2.5 0 1 0 0 5a2.5 2.5 0 1 0 0-5z",
};

export function glyph(
  context: CanvasRenderingContext2D,
  shape: Shape,
  tone: string,
  x: number,
  y: number,
): void {
  const path = new Path2D(GLYPHS[shape]);
  context.save();
  context.translate(x, y);
  Object.assign(context, { fillStyle: colour(tone), strokeStyle: colour("background"), lineWidth: 2 });
  context.stroke(path);
  context.fill(path);
  context.restore();
}

export function hatch(
  context: CanvasRenderingContext2D,
  tone: string,
  left: number,
  top: number,
  width: number,
  height: number,
  gap = 7,
): void {
  context.save();
  context.beginPath();
  context.rect(left, top, width, height);
  context.clip();
  context.strokeStyle = colour(tone);
  context.beginPath();
  for (let x = left - height; x < left + width; x += gap) {
    context.moveTo(x, top + height);
    context.lineTo(x + height, top);
  }
  context.stroke();
  context.restore();
}

/** Text on a patch of background, so that it reads over anything. */
export function tag(
  context: CanvasRenderingContext2D,
  text: string,
  x: number,
  y: number,
  tone = "muted",
): void {
  context.fillStyle = colour("background");
  context.fillRect(x - 2, y - 6, context.measureText(text).width + 4, 12);
  context.fillStyle = colour(tone);
  context.fillText(text, x, y);
}

export function paintBands(
  context: CanvasRenderingContext2D,
  bands: Band[],
  x: (time: number) => number,
  width: number,
  height: number,
): void {
  for (const { start, end, label } of bands) {
    const left = Math.max(0, x(start));
    const across = Math.min(width, Math.max(x(end), x(start) + 2)) - left;
    if (across <= 0) continue;
    context.globalAlpha = 0.3;
    hatch(context, label === "events missing" ? "red" : "grey", left, 0, across, height, 10);
    context.globalAlpha = 1;
    const length = context.measureText(label).width;
    if (across > length + 30) tag(context, label, left + (across - length) / 2, 8);
  }
}

export function paintCursor(context: CanvasRenderingContext2D, x: number, height: number): void {
  context.fillStyle = colour("cursor");
  context.fillRect(Math.round(x) - 1, 0, 2, height);
}
