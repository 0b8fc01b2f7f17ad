/** Keys as people paste them: with either quote, with any spacing, or as a JSON list. */

const TOKEN = /\s*(?:(["'])((?:\\.|(?!\1)[^\\])*)\1|([[\](),])|([^\s[\](),"']+))\s*/sy;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

function unescaped(text: string): string {
  return text.replace(/\\(x[0-9a-f]{2}|u[0-9a-f]{4}|.)/gis, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** A string as Python's `repr` shows it. */
export function pythonString(text: string): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(/[\\\p{Cc}']/gu, (char) => {
    if (char === "'") return quote === "'" ? "\\'" : char;
    const named = Object.keys(ESCAPES).find((name) => ESCAPES[name] === char);
    return `\\${char === "\\" ? char : (named ?? `x${char.charCodeAt(0).toString(16).padStart(2, "0")}`)}`;
  });
  return quote + escaped + quote;
}

export function pythonTuple(items: string[]): string {
  return `(${items.join(", ")}${items.length === 1 ? "," : ""})`;
}

/** The form in which Dask shows a pasted key. Text that is no tuple or string stays as it is. */
export function canonicalKey(pasted: string): string {
  const text = pasted.trim();
  if (!/^[("'[]/.test(text)) return text;
  const open: string[][] = [[]];
  let lastString: string | undefined;
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < text.length; ) {
    const [token, quote, quoted = "", mark, bare] = TOKEN.exec(text) ?? [];
    if (token === undefined) return text;
    lastString = quote ? unescaped(quoted) : undefined;
    if (mark === "(" || mark === "[") open.push([]);
    else if (mark === ")" || mark === "]") {
      const items = open.pop() ?? [];
      open.at(-1)?.push(pythonTuple(items));
    } else if (lastString !== undefined) open.at(-1)?.push(pythonString(lastString));
    // A shell strips the quotes from ('load', 3).
    else if (bare)
      open
        .at(-1)
        ?.push(/^(-?[\d.]+(e[-+]?\d+)?|None|True|False|[\d?]*[*?])$/.test(bare) ? bare : pythonString(bare));
  }
  const whole = open.length === 1 && open[0]?.length === 1 ? open[0][0] : undefined;
  return whole === undefined ? text : (lastString ?? whole);
}

/** A key without the index of its chunk, which is the name of its step in a lazy collection. */
export function stepNameOf(key: string): string {
  return /^\(\s*(["'])(.*?)\1/s.exec(key)?.[2] ?? key;
}

/** What Dask's `key_split` gives, for keys whose prefix the scheduler has not given. */
export function prefixOf(key: string): string {
  const [first = "", ...rest] = stepNameOf(key).split("-");
  const head = /^\p{L}/u.test(first) ? first : first.replace(/,.*/s, "").replace(/^[_'()"]+|[_'()"]+$/g, "");
  const end = rest.findIndex((word) => !/^\p{L}+$/u.test(word) || /^[a-f].{7}$/u.test(word));
  const prefix = [head, ...rest.slice(0, end < 0 ? undefined : end)].join("-");
  if (/^[0-9a-f]{32}$/.test(prefix)) return "data";
  return (first && (/^<+\s*(?:\S*\.)?([^\s>]*)/.exec(prefix)?.[1] ?? prefix)) || "Other";
}

/** The source of a pattern for the token or the UUID that Dask puts in a name. */
export const HASH = "(?:[0-9a-f]{32}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})";
const BEFORE_INDEX = new RegExp(`[-_]${HASH}(?=(?:[-_][^\\s'"]*)?['"], |-\\d+(?![\\w.-]))`, "g");
const ALONE = new RegExp(`(?<![0-9A-Za-z/])${HASH}(?![0-9A-Za-z./]|[-_]\\S*[./]\\w)`, "g");
const HASH_KEPT = 6;
/** The chunks that overlap others have indexes such as 0.09999999999999998. */
const ROUNDED_INDEX = /(?<=['"], (?:-?[\d.]+, )*)-?\d+\.\d{0,2}(?:9{10}|0{10})\d*(?=[,)])/g;

/**
 * A key, or a text with keys in it, as a screen shows it: `('sum-9f2c…', 0, 1)` becomes `('sum', 0, 1)`. Where a key
 * has no index, only its hash tells it from others, so the first digits stay. A file's name is left whole.
 */
export function shortKey(key: string): string {
  if (key.length < 32) return key;
  return key
    .replace(BEFORE_INDEX, "")
    .replace(ALONE, (hash) => `${hash.slice(0, HASH_KEPT)}…`)
    .replace(ROUNDED_INDEX, (index) => String(Number(Number(index).toFixed(2))));
}

const WHOLE_HASH = new RegExp(`(?<![0-9A-Za-z])${HASH}(?![0-9A-Za-z])`, "g");

/** A key with zeros for its hashes and its index. Keys of one shape have the same words. */
export function shapeOf(key: string): string {
  return key
    .replace(WHOLE_HASH, (hash) => (hash.length === 32 ? "0".repeat(32) : hash.replace(/[^-]/g, "0")))
    .replace(/(?:, \d+){1,32}\)$/, ", 0)")
    .replace(/-\d{1,11}$/, "-0");
}

/** A key's name, and the end that tells it from the others of that name. Only the name may be cut to fit. */
export function splitIndex(key: string): [name: string, index: string] {
  const at = key.search(/['"], [^'"]*\)$|-(?:[0-9a-f]{6}…|\d+)$/);
  return at < 0 ? [key, ""] : [key.slice(0, at), key.slice(at)];
}

/** A short key of at most `limit` characters, which keeps its index if there is room for that. */
export function fitKey(key: string, limit: number): string {
  const short = shortKey(key);
  if (short.length <= limit) return short;
  const [name, index] = splitIndex(short);
  const room = limit - index.length - 1;
  return room > 2 ? `${name.slice(0, room)}…${index}` : `${short.slice(0, limit - 1)}…`;
}
