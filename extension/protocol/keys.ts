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
