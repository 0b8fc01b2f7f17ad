/** A report as one HTML file: the inspector, the code that answers it, and the data. It can load nothing else. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { type AboutReport, REPORT_MARK } from "../protocol/report.ts";
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { bundleFile } from "../session/installation.ts";
import { findingMessage } from "../text/findings.ts";
import { clip, count, formatBytes } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { DATA_ID } from "./data.ts";
import { type Packing, pack } from "./packing.ts";
import type { Spool } from "./spool.ts";
import type { Still } from "./still.ts";

const FINDINGS_WITHOUT_SCRIPTS = 10;
const SENTENCE_CHARS = 600;

function escaped(text: string): string {
  return clip(text, SENTENCE_CHARS).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** A browser changes line ends before it hashes an element, and takes these sequences in one for markup. */
function inlined(name: string): string {
  const code = readFileSync(bundleFile(name), "utf8").replaceAll("\r\n", "\n");
  if (/<\/(script|style)|<!--/i.test(code)) throw new Error(`${name} cannot be put inside a page.`);
  return code;
}

const hashOf = (code: string) => `'sha256-${createHash("sha256").update(code).digest("base64")}'`;

/** Mail programs and the viewers of CI systems often run no scripts. */
function withoutScripts({ analysis, verdict }: Still): string {
  const { items, total } = query.findings(analysis, { count: FINDINGS_WITHOUT_SCRIPTS });
  const lines = [
    ...items.map((each) => `${each.severity} [${each.check}] ${plain(findingMessage(each))}`),
    ...(total > items.length ? [`And ${count(total - items.length, "more finding")}.`] : []),
    ...verdict.unseen.slice(0, FINDINGS_WITHOUT_SCRIPTS).map((line) => `Not seen: ${line}`),
    "The rest of this daskscope report needs scripts. Save the file, and open it in a browser.",
  ];
  return `<h1>${escaped(plain(verdict.headline))}</h1>${lines.map((line) => `<p>${escaped(line)}</p>`).join("")}`;
}

/** The page before its data, and after. */
function shellOf(source: Still): [before: string, after: string] {
  const style = inlined("report.css") + inlined("inspector.css");
  const scripts = [inlined("report.js"), inlined("inspector.js")];
  const policy = `default-src 'none'; style-src ${hashOf(style)}; script-src ${scripts.map(hashOf).join(" ")}; base-uri 'none'; form-action 'none'`;
  return [
    `<!DOCTYPE html>
${REPORT_MARK}
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(source.title)}: daskscope report</title>
<style>${style}</style>
</head>
<body data-page="report">
<noscript>${withoutScripts(source)}</noscript>
<p class="empty" id="unloaded">Opening… If this stays, scripts are blocked here, or the file was cut short.</p>
<script type="application/octet-stream" id="${DATA_ID}">
`,
    `</script>
${scripts.map((script) => `<script>${script}</script>`).join("\n")}
</body>
</html>
`,
  ];
}

export function htmlReport(
  source: Still,
  spool: Spool,
  { maxBytes, ...packing }: Omit<Packing, "room"> & { maxBytes: number },
): { text: string; about: AboutReport } {
  const [before, after] = shellOf(source);
  const shellBytes = Buffer.byteLength(before + after);
  const packed = pack(source, spool, { ...packing, room: maxBytes - shellBytes });
  if (!packed)
    throw new UnreadableFile(
      `The report does not fit in ${formatBytes(maxBytes)}, of which the inspector takes ${formatBytes(shellBytes)}. Give a larger --max-size, or write Markdown.`,
    );
  return { text: `${before}${packed.lines.join("\n")}\n${after}`, about: packed.about };
}
