/** Checks a value against a schema, and says what is wrong in one plain clause. */
import * as z from "zod/mini";

/** Data from outside that does not fit its schema. The message is a clause, such as `"key" is missing`. */
export class Invalid extends Error {
  override name = "Invalid";
}

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "an object",
  record: "an object",
};

function expected(issue: Issue): string {
  switch (issue.code) {
    case "invalid_type":
      return KINDS[issue.expected] ?? issue.expected;
    case "invalid_value":
      return issue.values
        .map((value) => (typeof value === "string" ? `"${value}"` : String(value)))
        .join(" or ");
    case "invalid_union":
      return issue.errors.flatMap((issues) => issues.slice(0, 1).map(expected)).join(" or ");
    case "too_small":
      return issue.origin === "array" ? `a list of ${issue.minimum}` : `at least ${issue.minimum}`;
    case "too_big":
      return issue.origin === "array" ? `a list of ${issue.maximum}` : `at most ${issue.maximum}`;
    default:
      return "something else";
  }
}

/** Text is not quoted, since it may be a secret and the message may be recorded. */
function found(value: unknown, issue: Issue): string {
  if (typeof value === "string") return issue.code === "invalid_value" ? "other text" : "text";
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

function describe(issue: Issue, whole: unknown): string {
  const subject = issue.path.length > 0 ? `"${issue.path.join(".")}"` : "it";
  let value = whole;
  for (const step of issue.path) value = (value as Record<PropertyKey, unknown> | undefined)?.[step];
  if (value === undefined) return `${subject} is missing`;
  return `${subject} must be ${expected(issue)}, not ${found(value, issue)}`;
}

/**
 * The value as the schema types it, without any fields that the schema lacks.
 * Throws `Invalid`, whose message begins with `context`.
 */
export function parse<Schema extends z.core.$ZodType>(
  schema: Schema,
  value: unknown,
  context = "",
): z.output<Schema> {
  const result = z.safeParse(schema, value);
  if (result.success) return result.data;
  const problem = describe(result.error.issues[0] as Issue, value);
  throw new Invalid(context ? `${context}: ${problem}` : problem);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
