/** Numbers and lists, as a sentence would have them. */
import { isCellName } from "../protocol/cells.ts";

/** As `toLocaleString("en-US")`, whose first call takes 15 ms to load the locale. */
export function formatNumber(n: number): string {
  return Number.isSafeInteger(n) ? String(n).replace(/\B(?=(\d{3})+$)/g, ",") : n.toLocaleString("en-US");
}

export function count(n: number, noun: string, plural = `${noun}s`): string {
  return `${formatNumber(n)} ${n === 1 ? noun : plural}`;
}

export function formatDuration(value: number): string {
  if (value < 0.001) return `${Math.round(value * 1e6)} µs`;
  if (value < 1) return `${Math.round(value * 1000)} ms`;
  if (value < 120) return `${value < 10 ? value.toFixed(1) : Math.round(value)} s`;
  return value < 7200 ? `${Math.round(value / 60)} min` : `${(value / 3600).toFixed(1)} h`;
}

export function formatTime(time: number): string {
  return `${time.toFixed(3)} s`;
}

/** An end of null means that it still lasts. */
export function formatPeriod(start: number, end: number | null): string {
  if (end === null) return `since ${formatTime(start)}`;
  return end - start < 0.001 ? `at ${formatTime(start)}` : `${formatTime(start)} to ${formatTime(end)}`;
}

export function formatBytes(value: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, value)) / 3)));
  const scaled = value / 1000 ** power;
  return `${power > 0 && scaled < 10 ? scaled.toFixed(1) : Math.round(scaled)} ${units[power]}`;
}

/** The items that a list names, and then "3 more". One more item is named sooner than "1 more" is said. */
export function listParts<T>(items: T[], shown: number, total: number): (T | string)[] {
  const named = items.slice(0, total > shown + 1 ? shown : shown + 1);
  return total > named.length ? [...named, `${formatNumber(total - named.length)} more`] : named;
}

/** "a, b and 3 more". `total` counts the items that were left out already. */
export function formatList(items: string[], shown = 3, total = items.length): string {
  const parts = listParts(items, shown, total);
  return parts.length > 1 ? `${parts.slice(0, -1).join(", ")} and ${parts.at(-1)}` : (parts[0] ?? "");
}

export function clip(text: string, limit: number): string {
  return text.length <= limit ? text : `${text.slice(0, limit - 1)}…`;
}

export function baseName(path: string): string {
  return path.split(/[\\/]/).at(-1) ?? path;
}

export function formatSource({ file, line }: { file: string; line: number }): string {
  return isCellName(file) ? `${baseName(file)}, line ${line}` : `${baseName(file)}:${line}`;
}

export function errorText({ type, message }: { type: string; message: string }): string {
  const first = clip(message.trim().split("\n")[0] ?? "", 200);
  return first ? `${type}: ${first}` : type;
}

/** Without its own full stop, so that a sentence can go on after it. */
export function forSentence(text: string): string {
  return text.replace(/\.$/, "");
}

export function capital(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
