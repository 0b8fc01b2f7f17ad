/** The settings and the attributes of launch configurations, for package.json and the docs. */
import * as z from "zod/mini";
import { CHECKS } from "../../extension/analysis/registry.ts";
import { ATTACH, LAUNCH } from "../../extension/protocol/schema/configuration.ts";
import { SETTINGS } from "../../extension/protocol/schema/settings.ts";

type JsonSchema = z.core.JSONSchema.BaseSchema;

/** Takes out what says nothing, and writes a union of plain types as the editor's own schemas do. */
function simplify(json: JsonSchema): void {
  if (json.maximum === Number.MAX_SAFE_INTEGER) delete json.maximum;
  delete json.propertyNames; // "any string"
  if (json.anyOf?.every((option) => Object.keys(option).join() === "type")) {
    Object.assign(json, { type: json.anyOf.map(({ type }) => type) });
    delete json.anyOf;
  }
}

function jsonSchemaOf(schema: z.core.$ZodType): JsonSchema {
  const { $schema: _dialect, ...json } = z.toJSONSchema(schema, { target: "draft-7" });
  return JSON.parse(JSON.stringify(json), (_, value) => {
    if (typeof value === "object" && value !== null) simplify(value);
    return value;
  });
}

/** Lets the editor complete each check's id, and show its title. */
function checkIds(level: JsonSchema): JsonSchema {
  return {
    properties: Object.fromEntries(CHECKS.map(({ id, title }) => [id, { ...level, description: title }])),
    additionalProperties: false,
  };
}

function settings(): Record<string, JsonSchema> {
  return Object.fromEntries(
    Object.entries(SETTINGS).map(([name, { schema, default: value, description, perFolder }]) => {
      const json = jsonSchemaOf(schema);
      const ids = name === "checks" ? checkIds(json.additionalProperties as JsonSchema) : {};
      const scope = perFolder ? { scope: "resource" } : {};
      return [`daskscope.${name}`, { description, default: value, ...scope, ...json, ...ids }];
    }),
  );
}

export function manifest(current: string): string {
  const whole = JSON.parse(current);
  const attributes = (shape: z.core.$ZodShape) => ({ properties: jsonSchemaOf(z.object(shape)).properties });
  whole.contributes.configuration.properties = settings();
  whole.contributes.debuggers[0].configurationAttributes = {
    launch: attributes(LAUNCH),
    attach: attributes(ATTACH),
  };
  return `${JSON.stringify(whole, null, 2)}\n`;
}

export function settingsTable(): string {
  const rows = Object.entries(SETTINGS).map(([name, { default: value, description, page }]) => {
    const more = page ? ` ([more](${page}))` : "";
    return `| \`daskscope.${name}\` | \`${JSON.stringify(value)}\` | ${description}${more} |`;
  });
  return ["| Setting | Default | Meaning |", "| --- | --- | --- |", ...rows].join("\n");
}
