/** Where tasks come from: the line that built each step of a lazy collection, and the traces of tasks in trouble. */
import { getOrAdd } from "../../common/maps.ts";
import type { EventOf } from "../../protocol/events.ts";
import type { Source } from "../../protocol/findings.ts";
import { prefixOf } from "../../protocol/keys.ts";
import { integers } from "../store/columns.ts";
import { Interner } from "../store/hashing.ts";

export interface Traces {
  worker?: EventOf<"trace">;
  scheduler?: EventOf<"trace">;
}

const tokenOf = (name: string) => /[0-9a-f]{32}/.exec(name)?.[0];

export class Origins {
  /** Changes whenever a trace or a line is added. */
  version = 0;
  readonly traces = new Map<number, Traces>();

  private readonly originals = new Map<string, string>();
  private readonly names = new Interner();
  private readonly lineOfName = integers();
  /** Each line is one object, so that lines can be compared and put in sets. */
  private readonly lines: (Source | undefined)[] = [undefined];
  private readonly lineIds = new Map<string, number>();

  // Only a finding needs these, so they are brought up to date when one asks.
  private readonly byToken = new Map<string, string[]>();
  private readonly byPrefix = new Map<string, Set<Source>>();
  private indexed = 1;

  built({ names, file, line }: EventOf<"built">): void {
    const id = getOrAdd(this.lineIds, `${line}:${file}`, () => this.lines.push({ file, line }) - 1);
    for (const name of names) this.lineOfName.set(this.names.id(name), id);
    this.version++;
  }

  rewritten({ steps }: EventOf<"rewritten">): void {
    for (const [name, earlier] of steps) this.originals.set(name, this.originalOf(earlier));
  }

  /** The step that the user built, of which this may be the optimiser's version. */
  originalOf(name: string): string {
    return this.originals.get(name) ?? name;
  }

  traced(key: number, by: keyof Traces, event: EventOf<"trace">): void {
    getOrAdd(this.traces, key, (): Traces => ({}))[by] = event;
    this.version++;
  }

  lineOf(name: string): Source | undefined {
    return this.lines[this.lineOfName.get(this.names.find(name) ?? 0)];
  }

  /** The steps whose names have the same hash, as the parts of one operation do. */
  namesWithTokenOf(name: string): readonly string[] {
    this.index();
    return this.byToken.get(tokenOf(name) ?? "") ?? [];
  }

  linesWithPrefix(prefix: string): Source[] {
    this.index();
    return [...(this.byPrefix.get(prefix) ?? [])];
  }

  private index(): void {
    for (; this.indexed < this.names.size; this.indexed++) {
      const name = this.names.text(this.indexed);
      const [line, token] = [this.lineOf(name), tokenOf(name)];
      if (!line) continue;
      getOrAdd(this.byPrefix, prefixOf(name), () => new Set<Source>()).add(line);
      if (token) getOrAdd(this.byToken, token, (): string[] => []).push(name);
    }
  }
}
