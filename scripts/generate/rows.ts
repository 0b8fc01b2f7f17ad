/** The code that reads and writes rows. It is written out for each kind, because object literals are several times faster than a loop over fields. */
import { ROW_FIELDS, ROWS } from "../../extension/protocol/schema/events.ts";

const FIELD_TYPES = new Map<unknown, string>(
  Object.entries(ROW_FIELDS).map(([name, schema]) => [schema, name]),
);

export const ROW_LAYOUTS = Object.entries(ROWS).map(([type, shape], index) => ({
  type,
  kind: index + 1,
  fields: Object.entries(shape).map(([name, schema]) => {
    const fieldType = FIELD_TYPES.get(schema);
    if (!fieldType) throw new Error(`The field "${name}" of the row "${type}" is none of ROW_FIELDS.`);
    return { name, fieldType };
  }),
}));

export function rowCodec(): string {
  const kinds = ROW_LAYOUTS.map(({ type, kind }) => `  ["${type}", ${kind}],`);
  const reads = ROW_LAYOUTS.map(({ type, kind, fields }) => {
    const values = fields.map(({ name, fieldType }) => `${name}: f.${fieldType}()`);
    return `    case ${kind}: return { type: "${type}", time, node, ${values.join(", ")} };`;
  });
  const writes = ROW_LAYOUTS.map(({ type, fields }) => {
    const calls = fields.map(
      ({ name, fieldType }) => `f.${fieldType === "word" ? "text" : fieldType}(e.${name});`,
    );
    return `    case "${type}": ${calls.join(" ")} return;`;
  });
  return `/** Generated from \`protocol/schema/events.ts\` by \`npm run generate\`. Do not edit. */
import type { Event } from "../../protocol/events.ts";
import { Invalid } from "../../protocol/schema/validate.ts";

export interface FieldReader {
  text(): string;
  /** A text with only a few possible values, such as a state. */
  word(): string;
  texts(): string[];
  number(): number;
}

export interface FieldWriter {
  text(value: string): void;
  texts(values: string[]): void;
  number(value: number): void;
}

/** The kind of every event that is not a row. */
export const NAMED = 0;

export const ROW_KINDS = new Map<string, number>([
${kinds.join("\n")}
]);

export function readRow(kind: number, time: number, node: number, f: FieldReader): Event {
  // biome-ignore format: one row a line
  switch (kind) {
${reads.join("\n")}
    default: throw new Invalid(\`there is no event of kind \${kind}\`);
  }
}

export function writeRow(e: Event, f: FieldWriter): void {
  // biome-ignore format: one row a line
  switch (e.type) {
${writes.join("\n")}
  }
}
`;
}
