/** Keeps every finding, active or ended. */
import type { Incarnation } from "../../model/cluster/nodes.ts";
import type { Model } from "../../model/model.ts";
import { type Finding, KEYS_LISTED, type Selection, type Severity } from "../../protocol/findings.ts";
import { type Happening, storyOf } from "../explain/story.ts";
import { usersFrame } from "../facts/names.ts";
import { builtOf, inputsOf } from "../facts/provenance.ts";
import { inOrder, linkCauses } from "./causes.ts";
import type { Check, Context, Draft } from "./check.ts";

/** A draft from this shortly before a finding ended may show the fault half mended. */
const MENDING_SECONDS = 1;
const STORY_LENGTH = 12;

/** A finding before it is put into words. `text/findings.ts` does that. */
export interface FindingData extends Omit<Finding, "fingerprint" | "message" | "advice" | "evidence"> {
  /** Of the type that its check declares. */
  facts: unknown;
  /** The ids of its workers. An address alone may stand for several. */
  incarnations: number[];
  story: Happening[];
  makesWork: Draft["makesWork"];
}

export interface Entry {
  id: number;
  check: Check;
  draft: Draft;
  draftedAt: number;
  /** Of the earlier drafts, the last that named the most tasks. A finding often loses its tasks one by one as it ends. */
  widest: Draft;
  severity: Severity;
  end: number | null;
  /** Whether it ended because its detector left it out of the active ones. */
  lapsed: boolean;
}

interface Published {
  version: number;
  findings: FindingData[];
  keys: Map<number, Set<number>>;
}

function sizeOf({ keys = [] }: Draft): number {
  return Array.isArray(keys) ? keys.length : keys.size;
}

export class Ledger {
  readonly onNew: ((id: number) => void)[] = [];
  /** An entry's id is its place here, counted from 1. */
  private readonly entries: Entry[] = [];
  private published: Published | undefined;
  private changes = 0;

  constructor(
    private readonly model: Model,
    private readonly levels: Record<string, Severity | "off">,
  ) {}

  /** Changes whenever a finding does, or what is known of its tasks' origins. */
  get version(): number {
    return this.changes + (this.entries.length > 0 ? this.model.origins.version : 0);
  }

  /** How one detector reports. Its subjects are its own. */
  reporterFor(check: Check): Pick<Context<unknown>, "report" | "setActive" | "explained"> {
    const bySubject = new Map<string, Entry>();
    return {
      report: (subject, draft, end = draft.start) => this.put(check, bySubject, subject, draft, end),
      explained: (since) =>
        this.entries.some(
          (entry) => entry.check !== check && entry.severity !== "info" && (entry.end ?? since) >= since,
        ),
      setActive: (drafts) => {
        for (const [subject, entry] of bySubject)
          if (entry.end === null && !drafts.has(subject)) this.lapse(entry);
        for (const [subject, draft] of drafts) this.put(check, bySubject, subject, draft, null);
      },
    };
  }

  /** Worst first, each followed by its consequences. */
  findings(): FindingData[] {
    return this.publish().findings;
  }

  /** Has the findings made again, from all that the model knows by now. */
  refresh(): void {
    this.published = undefined;
  }

  /** The task whose failure is behind a failed outcome, if a finding says so. */
  leadingKey(): number | undefined {
    const [key] = this.entries.find(({ draft }) => draft.leads)?.draft.keys ?? [];
    return key;
  }

  /** All of a finding's keys, where `keys` lists only the first hundred. */
  keysOf({ id }: Pick<FindingData, "id">): ReadonlySet<number> {
    return this.publish().keys.get(id) ?? new Set();
  }

  private put(
    check: Check,
    bySubject: Map<string, Entry>,
    subject: string,
    draft: Draft,
    end: number | null,
  ): void {
    const level = this.levels[check.id];
    const severity = level && level !== "off" ? level : draft.severity;
    const latest = { draft, draftedAt: this.model.now, severity, end, lapsed: false };
    const entry = bySubject.get(subject);
    this.changes++;
    // A detector loses sight of a fault while a node is slow to be heard. If it began before that, it is the same fault.
    if (entry && (!entry.lapsed || draft.start < (entry.end ?? 0))) {
      draft.start = Math.min(draft.start, entry.draft.start);
      if (sizeOf(entry.draft) >= sizeOf(entry.widest)) entry.widest = entry.draft;
      Object.assign(entry, latest);
      return;
    }
    const added = { id: this.entries.length + 1, check, widest: draft, ...latest };
    this.entries.push(added);
    bySubject.set(subject, added);
    for (const listener of this.onNew) listener(added.id);
  }

  private lapse(entry: Entry): void {
    entry.end = this.model.now;
    entry.lapsed = true;
    const gained = sizeOf(entry.draft) - sizeOf(entry.widest);
    const halfMended = gained < 0 || (gained === 0 && entry.end - entry.draftedAt < MENDING_SECONDS);
    if (halfMended) entry.draft = entry.widest;
    this.changes++;
  }

  private publish(): Published {
    if (this.published?.version === this.version) return this.published;
    const keys = new Map(this.entries.map(({ id, draft }) => [id, new Set(draft.keys)]));
    const causes = linkCauses(this.model, this.entries, keys);
    const all = this.entries.map((entry) =>
      this.dataOf(entry, [...(keys.get(entry.id) ?? [])], causes.get(entry.id) ?? null),
    );
    const leader = this.entries.find(({ draft }) => draft.leads)?.id;
    this.published = { version: this.version, findings: inOrder(all, leader), keys };
    return this.published;
  }

  private dataOf(entry: Entry, keys: number[], cause: number | null): FindingData {
    const { model } = this;
    const { id, check, severity, draft, end } = entry;
    const { start, facts, stack = [], storyUntil } = draft;
    const [key = 0] = keys;
    const workers = draft.workers?.filter((worker) => worker !== undefined) ?? [];
    // Code with a name such as <dynamic-code> has no file to open.
    const own = usersFrame(stack.filter(({ file }) => !file.startsWith("<")));
    return {
      id,
      check: check.id,
      severity,
      facts,
      keys: keys.slice(0, KEYS_LISTED).map((each) => model.keyText(each)),
      keyCount: keys.length,
      workers: [...new Set(workers.map(({ address }) => address))],
      incarnations: [...new Set(workers.map((worker) => worker.id))],
      source: draft.source ?? model.tasks.sourceOf(key) ?? (own ? { file: own.file, line: own.line } : null),
      inputs: draft.inputs ?? inputsOf(model, keys).paths,
      built: draft.built === undefined && key ? builtOf(model, key, stack) : (draft.built ?? null),
      ...(draft.logLines && { logLines: draft.logLines }),
      start,
      end,
      moment: draft.moment ?? start + 0.9 * ((end ?? model.now) - start),
      cause,
      makesWork: draft.makesWork,
      story: key && storyUntil !== undefined ? storyOf(model, key, storyUntil, STORY_LENGTH) : [],
      stack,
      selection: this.selectionOf(draft, key, workers[0]),
    };
  }

  private selectionOf({ stream }: Draft, key: number, worker: Incarnation | undefined): Selection | null {
    if (stream) return { kind: "stream", id: stream.id };
    if (key) return { kind: "task", key: this.model.keyText(key) };
    return worker ? { kind: "worker", id: worker.id } : null;
  }
}
