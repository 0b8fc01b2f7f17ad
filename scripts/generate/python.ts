/** The probe's side of the schema: the kinds of row, and types for mypy. It uses the names that are stored. */
import type * as z from "zod/mini";
import { KEPT_IN_A_GAP } from "../../extension/protocol/essential.ts";
import type { EventType } from "../../extension/protocol/events.ts";
import { VERSION } from "../../extension/protocol/product.ts";
import { COMMANDS, MESSAGES, row } from "../../extension/protocol/schema/commands.ts";
import {
  block,
  cause,
  frame,
  messages,
  PROBE_EVENTS,
  raised,
  threadSample,
  unpicklable,
  wait,
} from "../../extension/protocol/schema/events.ts";
import { SETTINGS } from "../../extension/protocol/schema/settings.ts";
import { STORED_FIELDS, storedType } from "../../extension/protocol/stored-names.ts";
import { ROW_LAYOUTS } from "./rows.ts";

type Schema = z.core.$ZodType;
type Shape = z.core.$ZodShape;

const SHARED_NAMES = new Map<Schema, string>([
  [frame, "Frame"],
  [raised, "Raised"],
  [cause, "Cause"],
  [messages, "Messages"],
  [wait, "Wait"],
  [unpicklable, "Unpicklable"],
  [block, "Block"],
  [threadSample, "ThreadSample"],
]);

const pascal = (name: string) => name.replace(/(?:^|[-_])(.)/g, (_, first: string) => first.toUpperCase());
const literal = (values: unknown[]) => `Literal[${values.map((value) => `"${value}"`).join(", ")}]`;

/** Collects TypedDicts, each after those that it uses. */
class TypedDicts {
  readonly declared = new Map<string, string>();

  declare(name: string, shape: Shape, storedNames: Record<string, string> = {}): string {
    const fields = Object.entries(shape).map(
      ([field, schema]) =>
        `        "${storedNames[field] ?? field}": ${this.typeOf(schema, name + pascal(field))},`,
    );
    // The call syntax, because some fields are Python's keywords.
    const body = fields.length > 0 ? `{\n${fields.join("\n")}\n    }` : "{}";
    this.declared.set(name, `    ${name} = TypedDict("${name}", ${body})`);
    return name;
  }

  /** `name` is for an object that has none of its own. */
  typeOf(schema: Schema, name: string): string {
    if (schema === row) return "Row";
    const { def } = (schema as z.core.$ZodTypes)._zod;
    switch (def.type) {
      case "string":
        return "str";
      case "number":
        return "float";
      case "boolean":
        return "bool";
      case "null":
        return "None";
      case "unknown":
        return "object";
      case "enum":
        return literal(Object.values(def.entries));
      case "literal":
        return typeof def.values[0] === "number" ? "float" : literal(def.values);
      case "optional":
        return `NotRequired[${this.typeOf(def.innerType, name)}]`;
      case "nullable":
        return `${this.typeOf(def.innerType, name)} | None`;
      case "union":
        return [...new Set(def.options.map((option) => this.typeOf(option, name)))].join(" | ");
      case "array":
        return `Sequence[${this.typeOf(def.element, name)}]`;
      case "tuple":
        return `tuple[${def.items.map((item) => this.typeOf(item, name)).join(", ")}]`;
      case "record":
        return `Mapping[str, ${this.typeOf(def.valueType, name)}]`;
      case "object":
        return this.declare(SHARED_NAMES.get(schema) ?? name, def.shape);
      default:
        throw new Error(`${name} is a zod ${def.type}, for which there is no Python type yet.`);
    }
  }
}

/** A callable with one overload for each name, so that mypy checks the fields that go with it. */
function overloaded(protocol: string, leading: string, result: string, fieldsByName: string[][]): string {
  const overloads = fieldsByName.map(
    ([name, fields]) =>
      `        @overload\n        def __call__(self, ${leading}name: Literal["${name}"], /, **fields: Unpack[${fields}]) -> ${result}: ...`,
  );
  return `    class ${protocol}(Protocol):\n${overloads.join("\n")}`;
}

export function pythonSchema(): string {
  const types = new TypedDicts();
  const events = Object.entries(PROBE_EVENTS).map(([type, shape]) => [
    storedType(type as EventType),
    types.declare(`${pascal(type)}Event`, shape, STORED_FIELDS.get(type)),
  ]);
  const told = Object.entries(MESSAGES).map(([type, shape]) => [
    type,
    types.declare(`${pascal(type)}Message`, shape),
  ]);
  const commands = Object.entries(COMMANDS).map(([name, { args }]) => {
    const names = Object.keys(args).map((argument) => `"${argument}"`);
    return `    "${name}": (${names.join(", ")}${names.length === 1 ? "," : ""}),`;
  });
  for (const [name, { args, result }] of Object.entries(COMMANDS)) {
    types.declare(`${pascal(name)}Arguments`, args);
    types.typeOf(result, `${pascal(name)}Result`);
  }
  const kinds = ROW_LAYOUTS.map(
    ({ type, kind, fields }) =>
      `${type.toUpperCase().replaceAll("-", "_")} = ${kind}  # ${fields.map(({ name }) => name).join(", ")}`,
  );
  return `"""Generated from \`extension/protocol/schema\` by \`npm run generate\`. Do not edit."""

# ruff: noqa: E501, UP013
# fmt: off

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

#: A row is its kind, its time, its node, and then the fields that are listed beside its kind.
Row = tuple[Any, ...]

CONTROL = -1  # the name of a message, its fields
NAMED = 0  # the name of an event, its fields
${kinds.join("\n")}

PRODUCER = "daskscope ${VERSION}"
DEFAULT_CAP_MEGABYTES = ${SETTINGS.maxRecordingSize.default}
#: What is kept of the part of a recording that its size cap leaves out.
ESSENTIAL_EVENTS = frozenset({${[...KEPT_IN_A_GAP].map((type) => `"${storedType(type)}"`).join(", ")}})

CommandName = ${literal(Object.keys(COMMANDS))}

#: The names of each command's arguments.
COMMANDS: dict[CommandName, tuple[str, ...]] = {
${commands.join("\n")}
}

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Protocol, TypedDict, overload

    from typing_extensions import NotRequired, Unpack

${[...types.declared.values()].join("\n")}

${overloaded("Emit", "node: int, ", "Row", events)}

${overloaded("Tell", "", "None", told)}
`;
}
