/** Walks a YAML dump as it streams. Indentation finds the pieces, and js-yaml parses each one. */
import { CORE_SCHEMA, load, Type } from "js-yaml";
import { UnreadableFile } from "../../errors.ts";
import { LIMITS } from "../../limits.ts";
import { actionAt, type Path, type Visitor, walkItems } from "./plan.ts";

/** Python's tags give their plain content. No object is ever built from one. */
const SCHEMA = CORE_SCHEMA.extend(
  (["scalar", "sequence", "mapping"] as const).map(
    (kind) => new Type("tag:yaml.org,2002:", { kind, multi: true }),
  ),
);
const BARE_KEY = /^ *([^\s#?-].*):\s*$/;

interface Level {
  path: Path;
  /** The indentation of its key. */
  indent: number;
}

class Walker {
  whole = true;
  private readonly levels: Level[] = [{ path: [], indent: -1 }];
  /** The entry that is being gathered or skipped. */
  private entry: { indent: number; isItem: boolean; lines: string[] | undefined; size: number } | undefined;

  constructor(private readonly visitor: Visitor) {}

  line(text: string): void {
    let indent = 0;
    while (text.charCodeAt(indent) === 32) indent++;
    const { entry } = this;
    const isItem = text[indent] === "-" && (text[indent + 1] ?? " ") === " ";
    const continues =
      entry &&
      (indent > entry.indent ||
        indent === text.length ||
        (indent === entry.indent && (text[indent] === ":" || (isItem && !entry.isItem))));
    if (continues) {
      entry.size += text.length;
      entry.lines?.push(text);
      if (entry.lines && entry.size > LIMITS.itemBytes)
        throw new UnreadableFile(`it has an entry of over ${LIMITS.itemBytes / 2 ** 20} MB`);
      return;
    }
    if (indent === text.length || /^(#|%|---|\.\.\.|```)/.test(text)) return;
    this.flush();
    let level = this.levels.at(-1) as Level;
    while (indent < level.indent || (indent === level.indent && !isItem)) {
      this.levels.pop();
      level = this.levels.at(-1) as Level;
    }
    const name = isItem ? undefined : BARE_KEY.exec(text)?.[1]?.replace(/^(["'])(.*)\1$/, "$2");
    const action = name === undefined ? "take" : actionAt([...level.path, name]);
    if (name !== undefined && action === "enter") {
      this.levels.push({ path: [...level.path, name], indent });
      this.visitor.enter([...level.path, name]);
    } else this.entry = { indent, isItem, lines: action === "skip" ? undefined : [text], size: 0 };
  }

  flush(last = false): void {
    const lines = this.entry?.lines;
    this.entry = undefined;
    if (!lines) return;
    let parsed: unknown;
    try {
      // An alias could expand to gigabytes. Those that Dask writes refer to nothing that is read here.
      const text = lines.join("\n").replace(/(^ *(?:- )+|: )\*id\d+$/gm, "$1null");
      parsed = load(text, { schema: SCHEMA, json: true, listener: refuseAliases });
    } catch (error) {
      if (error instanceof UnreadableFile) throw error;
      if (error instanceof RangeError || /nesting/.test(String(error)))
        throw new UnreadableFile("it is nested too deep");
      if (!last) throw new UnreadableFile(`its YAML is damaged near "${lines[0]?.trim().slice(0, 60)}"`);
      this.whole = false;
    }
    walkItems(parsed, (this.levels.at(-1) as Level).path, this.visitor);
  }
}

function refuseAliases(event: string, state: { kind: string | null; result: unknown }): void {
  if (event === "close" && state.kind === null && typeof state.result === "object" && state.result !== null) {
    throw new UnreadableFile("it uses YAML aliases, which Dask's dumps do not");
  }
}

/** Tells whether the dump was whole, as far as YAML can show that. */
export async function walkYaml(lines: AsyncIterable<string[]>, visitor: Visitor): Promise<boolean> {
  const walker = new Walker(visitor);
  for await (const some of lines) for (const line of some) walker.line(line);
  walker.flush(true);
  return walker.whole;
}
