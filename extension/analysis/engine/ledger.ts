/** Keeps every finding, open or ended, and files consequences under their causes. */
import type { Model } from "../../model/model.ts";
import {
  type Finding,
  KEYS_LISTED,
  SEVERITIES,
  type Selection,
  type Severity,
} from "../../protocol/findings.ts";
import type { Check, Draft } from "./check.ts";
import { usersFrame } from "./phrases.ts";

/** How far apart in time a cause and its consequence may be, in seconds. */
const CAUSE_SLACK = 3;
/** A draft from this shortly before a condition ended may show it half undone. */
const UNDOING_SECONDS = 1;

interface Item {
  id: number;
  check: Check;
  draft: Draft;
  draftedAt: number;
  /** Of the earlier drafts, the last that named the most tasks: a condition ends by losing them one by one. */
  widest: Draft;
  severity: Severity;
  end: number | null;
  /** Whether it ended because its check no longer saw the condition. */
  lapsed?: boolean;
}

function sizeOf({ keys = [] }: Draft): number {
  return Array.isArray(keys) ? keys.length : keys.size;
}

export class Ledger {
  /** Changes whenever a finding does. */
  version = 0;
  readonly onNew: ((id: number) => void)[] = [];
  private readonly items: Item[] = [];
  private readonly current = new Map<Check, Map<string, Item>>();
  private listed: { version: number; findings: Finding[] } | undefined;

  constructor(
    private readonly model: Model,
    private readonly levels: Record<string, Severity | "off">,
  ) {}

  put(check: Check, subject: string, draft: Draft, end: number | null): void {
    const known = this.current.get(check) ?? new Map<string, Item>();
    const level = this.levels[check.id];
    const severity = level && level !== "off" ? level : draft.severity;
    const [item, draftedAt] = [known.get(subject), this.model.now];
    this.version++;
    // A check loses sight of a condition while a node is slow to be heard. One that began before that is the same one.
    if (item && (!item.lapsed || draft.start < (item.end ?? 0))) {
      draft.start = Math.min(draft.start, item.draft.start);
      if (sizeOf(item.draft) >= sizeOf(item.widest)) item.widest = item.draft;
      Object.assign(item, { draft, draftedAt, severity, end, lapsed: false });
      return;
    }
    const added = { id: this.items.length + 1, check, draft, draftedAt, widest: draft, severity, end };
    this.items.push(added);
    this.current.set(check, known.set(subject, added));
    for (const listener of this.onNew) listener(added.id);
  }

  hold(check: Check, conditions: Map<string, Draft>): void {
    for (const [subject, item] of this.current.get(check) ?? []) {
      if (item.end !== null || conditions.has(subject)) continue;
      item.end = this.model.now;
      const gained = sizeOf(item.draft) - sizeOf(item.widest);
      if (gained < 0 || (gained === 0 && item.end - item.draftedAt < UNDOING_SECONDS))
        item.draft = item.widest;
      item.lapsed = true;
      this.version++;
    }
    for (const [subject, draft] of conditions) this.put(check, subject, draft, null);
  }

  /** Worst first, each followed by its consequences. */
  findings(): Finding[] {
    if (this.listed?.version === this.version) return this.listed.findings;
    const keysOf = new Map(this.items.map((item) => [item, new Set(item.draft.keys)]));
    const all = this.items.map((item) => this.publish(item, keysOf));
    const under = (cause: number | null) => all.filter((finding) => finding.cause === cause);
    const rank = (finding: Finding): number =>
      Math.min(SEVERITIES.indexOf(finding.severity), ...under(finding.id).map(rank));
    const tree = (cause: number | null): Finding[] =>
      under(cause)
        .map((finding) => ({ finding, rank: rank(finding) }))
        .sort((a, b) => a.rank - b.rank || a.finding.start - b.finding.start)
        .flatMap(({ finding }) => [finding, ...tree(finding.id)]);
    this.listed = { version: this.version, findings: tree(null) };
    return this.listed.findings;
  }

  private causeOf(item: Item, keysOf: Map<Item, Set<number>>): Item | undefined {
    const { start, workers = [], stream } = item.draft;
    const keys = [...(keysOf.get(item) ?? [])].slice(0, KEYS_LISTED);
    const aboutEverything = keys.length === 0 && !workers.some(Boolean) && !stream;
    const related = (other: Item) =>
      aboutEverything ||
      (stream !== undefined && other.draft.stream === stream) ||
      workers.some((worker) => worker && other.draft.workers?.includes(worker)) ||
      keys.some((key) => keysOf.get(other)?.has(key));
    const timely = (other: Item) =>
      other.draft.start <= start + CAUSE_SLACK &&
      (other.end === null || this.model.elapsed(other.end, start) <= CAUSE_SLACK);
    for (const id of item.check.causes ?? []) {
      const cause = this.items.find(
        (other) => other.check.id === id && other.severity !== "info" && timely(other) && related(other),
      );
      if (cause) return cause;
    }
    return undefined;
  }

  private publish(item: Item, keysOf: Map<Item, Set<number>>): Finding {
    const { model } = this;
    const { draft } = item;
    const keys = [...(keysOf.get(item) ?? [])];
    const workers = (draft.workers ?? []).filter((worker) => worker !== undefined);
    const [key, worker] = [keys[0], workers[0]];
    let selection: Selection | null = null;
    if (draft.stream) selection = { kind: "stream", id: draft.stream.id };
    else if (key) selection = { kind: "task", key: model.keyText(key) };
    else if (worker) selection = { kind: "worker", id: worker.id };
    // Code with a name such as <dynamic-code> has no file to open.
    const own = usersFrame((draft.stack ?? []).filter(({ file }) => !file.startsWith("<")));
    return {
      id: item.id,
      check: item.check.id,
      severity: item.severity,
      message: draft.message,
      advice: draft.advice,
      keys: keys.slice(0, KEYS_LISTED).map((id) => model.keyText(id)),
      keyCount: keys.length,
      workers: [...new Set(workers.map(({ address }) => address))],
      source:
        draft.source ?? model.tasks.sourceOf(key ?? 0) ?? (own ? { file: own.file, line: own.line } : null),
      start: draft.start,
      end: item.end,
      moment: draft.moment ?? draft.start + 0.9 * ((item.end ?? model.now) - draft.start),
      cause: this.causeOf(item, keysOf)?.id ?? null,
      evidence: draft.evidence ?? [],
      stack: draft.stack ?? [],
      selection,
    };
  }
}
