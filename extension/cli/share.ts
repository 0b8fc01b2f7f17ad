/** `daskscope report`. */
import { REPORT_START, type WrittenReport } from "../protocol/report.ts";
import * as query from "../query/index.ts";
import { UnreadableFile } from "../recording/errors.ts";
import { titleOf } from "../recording/open.ts";
import { htmlReport } from "../report/html.ts";
import { markdownReport } from "../report/markdown.ts";
import { Spool } from "../report/spool.ts";
import { Still } from "../report/still.ts";
import { textKind, writeOutput } from "../session/outputs.ts";
import { formatBytes } from "../words/format.ts";
import { plain } from "../words/text.ts";
import { load, outputOf, type ReadOptions } from "./files.ts";
import { headline, section } from "./report.ts";
import { jsonLines, stderr, stdout } from "./terminal.ts";

const REPORT = textKind("a daskscope report", REPORT_START);

export async function share(
  files: string[],
  options: ReadOptions & { out: string; force?: boolean; locals?: boolean; maxSize: number },
): Promise<number> {
  const { out: path, force, settings, locals = false, maxSize } = options;
  const isHtml = /\.html?$/i.test(path);
  if (!isHtml && !/\.(md|markdown)$/i.test(path))
    throw new UnreadableFile(
      `--out must end in .html, for the inspector, or .md, for a summary. It is ${path}.`,
    );
  const output = outputOf(files, { path, kind: REPORT, force });
  const spool = isHtml ? new Spool() : undefined;
  const analysis = await load(files, options, { copy: spool });
  const source = new Still(analysis, query.about(analysis).title || titleOf(files));
  stderr.showProgress(`Writing ${path}`);
  const { text, about } = spool
    ? htmlReport(source, spool, { settings, locals, maxBytes: maxSize * 1e6 })
    : markdownReport(source, locals);
  stderr.showProgress("");
  await writeOutput(output, [text]);

  const { verdict } = source;
  const bytes = Buffer.byteLength(text);
  const written: WrittenReport = {
    file: path,
    bytes,
    outcome: verdict.state,
    headline: plain(verdict.headline),
    ...about,
  };
  stdout.print(
    options.json
      ? jsonLines(written)
      : [
          headline(verdict),
          `Wrote ${path} (${formatBytes(bytes)}).`,
          ...section("Before you share it, know that it contains", about.contains),
          ...section("It leaves out", about.leftOut),
        ],
  );
  return 0;
}
