/** The fields to keep of a map that comes once for each task. */

const BYTE_VALUES = 256;

export class FieldNames<Name extends string = string> {
  /** Each field as undefined. Filling in a copy of this is quicker than adding fields one by one. */
  readonly blank: Readonly<Record<Name, unknown>>;
  private readonly names: ReadonlySet<unknown>;
  private readonly starts = new Uint8Array(BYTE_VALUES * BYTE_VALUES);

  /** The names must be ASCII. */
  constructor(names: Name[]) {
    this.names = new Set(names);
    this.blank = Object.fromEntries(names.map((name) => [name, undefined])) as Record<Name, unknown>;
    for (const name of names) this.starts[name.length * BYTE_VALUES + name.charCodeAt(0)] = 1;
  }

  has(name: unknown): name is Name {
    return this.names.has(name);
  }

  /** Rules out most other names before they are decoded. */
  mayHave(length: number, firstByte: number): boolean {
    return this.starts[length * BYTE_VALUES + firstByte] === 1;
  }
}
