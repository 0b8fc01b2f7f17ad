/** Which data a task in trouble read, and which of the user's lines built it. */
import type { Origins } from "../../model/cluster/origins.ts";
import type { Model } from "../../model/model.ts";
import type { Frame } from "../../protocol/events.ts";
import { INPUTS_LISTED, type Source } from "../../protocol/findings.ts";
import { prefixOf, stepNameOf } from "../../protocol/keys.ts";

export interface Inputs {
  paths: string[];
  /** Whether the tasks failed in reading just these. */
  exact: boolean;
  /** Whether there may be others. */
  more: boolean;
}

/** A library may spell a path without its protocol, or in full where the task was given a relative one. */
const isSame = (a: string, b: string) => a === b || a.endsWith(`/${b}`) || b.endsWith(`/${a}`);

function inputsOfTask({ origins }: Model, key: number): Inputs | undefined {
  const traces = origins.traces.get(key);
  if (!traces) return undefined;
  const { worker, scheduler } = traces;
  const groups = scheduler?.inputs ?? [];
  const atHand = (worker?.inputs.flat() ?? []).map(
    (path) => groups.flat().find((given) => given.endsWith(`/${path}`)) ?? path,
  );
  if (worker?.exact) return { paths: atHand, exact: true, more: worker.more };
  // Of a list that the task was working through, only the item that it had reached is at fault.
  const others = groups.filter((group) => !group.some((path) => atHand.some((each) => isSame(each, path))));
  const narrowed = others.length === 0 && atHand.length > 0;
  return { paths: [...atHand, ...others.flat()], exact: false, more: !narrowed && !!scheduler?.more };
}

/** What these tasks, or the tasks upstream of them, read. The first task's come first. */
export function inputsOf(model: Model, keys: Iterable<number>): Inputs {
  const paths = new Set<string>();
  let [exact, more] = [true, false];
  for (const key of model.origins.traces.size > 0 ? keys : []) {
    const inputs = inputsOfTask(model, key);
    more ||= inputs?.more ?? paths.size > 0;
    exact &&= inputs?.exact ?? true;
    for (const path of inputs?.paths ?? []) paths.add(path);
    if (paths.size > INPUTS_LISTED) break;
  }
  const listed = [...paths].slice(0, INPUTS_LISTED);
  return { paths: listed, exact: exact && paths.size > 0, more: more || paths.size > listed.length };
}

const only = (lines: (Source | undefined)[]) => (new Set(lines).size === 1 ? lines[0] : undefined);

/**
 * Fusing a chain of tasks puts the prefixes of the others before the last one's name. The parts of
 * one operation, such as rechunk-split and rechunk-merge, share their hash too, but they begin alike.
 */
function isRenamed(origins: Origins, name: string): boolean {
  const kin = origins.lineOf(name) ? [] : origins.namesWithTokenOf(name);
  const beginsAlike = (other: string) => other.split("-")[0] === name.split("-")[0];
  return kin.length > 0 && (kin.some((other) => name.endsWith(`-${other}`)) || !kin.some(beginsAlike));
}

export function lineOfStep(origins: Origins, name: string): Source | undefined {
  const kin = origins.lineOf(name) ? [name] : origins.namesWithTokenOf(name);
  if (kin.length > 0) return only(kin.map((other) => origins.lineOf(other)));
  // In some releases, the tasks that feed a P2P shuffle have a hash of their own.
  const shuffle = /^(shuffle|rechunk|hash-join)-(transfer|barrier)-/.exec(name)?.[1];
  return shuffle
    ? only([shuffle, `${shuffle}_p2p`].flatMap((each) => origins.linesWithPrefix(each)))
    : undefined;
}

/** Tells the steps of a fused task apart by the function that was running. `suspects` is empty if any step may be it. */
function lineOfFunction(origins: Origins, suspects: Source[], functions: string[], stack: Frame[]) {
  const outermost = stack.findLast(({ user }) => user);
  const names = outermost ? [...functions, outermost.name.replace(/[<>]/g, "")] : functions;
  for (const name of names) {
    const named = origins.linesWithPrefix(prefixOf(name));
    const lines = suspects.length > 0 ? named.filter((line) => suspects.includes(line)) : named;
    // A lambda is written on the line that uses it.
    const here = lines.find(({ file, line }) => file === outermost?.file && line === outermost.line);
    if (lines.length > 0) return here ?? only(lines);
  }
  return undefined;
}

/** Whether a task is known to be a step of a lazy collection, and not a function that was submitted. */
export function isLazy(model: Model, key: number): boolean {
  const { worker, scheduler } = model.origins.traces.get(key) ?? {};
  const text = model.keyText(key);
  return text.startsWith("(") || !!worker?.fused || !!scheduler?.fused || isRenamed(model.origins, text);
}

/** The line that built the step that a task was at. `stack` is the task's own, innermost frame first. */
export function builtOf(model: Model, key: number, stack: Frame[]): Source | null {
  const { origins } = model;
  const { worker, scheduler } = origins.traces.get(key) ?? {};
  const name = stepNameOf(model.keyText(key));
  const trace = worker?.fused ? worker : (scheduler ?? worker);
  if (!trace?.fused && !isRenamed(origins, name)) return lineOfStep(origins, name) ?? null;
  const lines = trace?.steps.map((step) => lineOfStep(origins, step)) ?? [];
  const known = lines.filter((line) => line !== undefined);
  const certain = known.length === lines.length ? only(known) : undefined;
  if (certain || (lines.length > 0 && known.length === 0)) return certain ?? null;
  return lineOfFunction(origins, known, worker?.functions ?? [], stack) ?? null;
}
