/** Where the lines of a file have gone, after edits. Lines count from 1. */

/** A comparison of every line with every other takes this many bytes, twice over. */
const MOST_PAIRS = 4_000_000;

/** Indenting a line does not change it. */
export function linesOf(text: string): string[] {
  return text.split(/\r\n?|\n/).map((line) => line.trim());
}

/** The pairs of indexes of a longest common subsequence. */
function commonLines(before: string[], after: string[]): [number, number][] {
  const width = after.length + 1;
  const lengths = new Uint16Array((before.length + 1) * width);
  const from = (i: number, j: number) => lengths[i * width + j] ?? 0;
  for (let i = before.length - 1; i >= 0; i--)
    for (let j = after.length - 1; j >= 0; j--)
      lengths[i * width + j] =
        before[i] === after[j] ? from(i + 1, j + 1) + 1 : Math.max(from(i + 1, j), from(i, j + 1));
  const pairs: [number, number][] = [];
  for (let [i, j] = [0, 0]; i < before.length && j < after.length; ) {
    if (before[i] === after[j]) pairs.push([i++, j++]);
    else if (from(i + 1, j) >= from(i, j + 1)) i++;
    else j++;
  }
  return pairs;
}

/** The index of each line that is there only once. */
function uniqueLines(lines: string[]): Map<string, number> {
  const indexes = new Map<string, number>();
  for (const [index, line] of lines.entries()) indexes.set(line, indexes.has(line) ? -1 : index);
  return new Map([...indexes].filter(([, index]) => index >= 0));
}

/** For each line that is still there, its new number. */
export function mapLines(before: string[], after: string[]): Map<number, number> {
  const moved = new Map<number, number>();
  const shorter = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  for (; head < shorter && before[head] === after[head]; head++) moved.set(head + 1, head + 1);
  for (; head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail); tail++)
    moved.set(before.length - tail, after.length - tail);
  const [old, now] = [before.slice(head, before.length - tail), after.slice(head, after.length - tail)];
  if (old.length * now.length <= MOST_PAIRS)
    for (const [i, j] of commonLines(old, now)) moved.set(head + i + 1, head + j + 1);
  // A line that was moved past others is not in that sequence.
  const places = uniqueLines(now);
  for (const [line, i] of uniqueLines(old)) {
    const j = places.get(line);
    if (j !== undefined && !moved.has(head + i + 1)) moved.set(head + i + 1, head + j + 1);
  }
  return moved;
}

/** Some lines of a file, as a recording has them. A long one ends in "…". */
export interface Excerpt {
  line: number;
  firstLine: number;
  source: string[];
}

/** Where an excerpt's own line is now: among those with its text, the one with most of its neighbours, and then the nearest. */
export function findExcerpt({ line, firstLine, source }: Excerpt, lines: string[]): number | undefined {
  const own = line - firstLine;
  const isAt = (recorded: string | undefined, index: number) => {
    const text = recorded?.trim();
    return text?.endsWith("…")
      ? lines[index]?.startsWith(text.slice(0, -1))
      : text !== undefined && lines[index] === text;
  };
  const found = [...lines.keys()]
    .filter((index) => isAt(source[own], index))
    .map((index) => ({
      line: index + 1,
      kept: source.filter((text, at) => isAt(text, index + at - own)).length,
    }));
  return found.sort((a, b) => b.kept - a.kept || Math.abs(a.line - line) - Math.abs(b.line - line))[0]?.line;
}
