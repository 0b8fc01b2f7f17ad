/** The editor's files and notebook cells, as a remote worker needs them to recognise its functions. */

import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isCellUri } from "../../protocol/cells.ts";
import type { SourceText } from "../../protocol/session.ts";
import { decodeText } from "../../recording/import/text.ts";
import { isLocalFile } from "../../session/local-files.ts";

/** As in the probe's `documents.py`. */
const NO_FILE = /^<.*>$|ipykernel_\d+[\\/]\d+\.py$/;

export class Documents {
  cells: SourceText[] = [];
  /** The files that have had breakpoints. */
  readonly files = new Set<string>();

  constructor(private readonly cwd: string) {}

  /** Undefined if there is no such file or cell. */
  read(path: string): SourceText | undefined {
    if (isCellUri(path)) return this.cells.find((cell) => cell.path === path);
    return isLocalFile(path) ? { path, text: decodeText(readFileSync(path)) } : undefined;
  }

  /** Where the function `name` may be here, if it is in `file` there. The likeliest come first. */
  candidates(file: string, name: string): SourceText[] {
    const paths = NO_FILE.test(file)
      ? [...this.cells.map(({ path }) => path), ...this.files]
      : this.likeFile(file);
    const word = name === "<lambda>" ? "lambda" : name.startsWith("<") ? "for" : `def ${name}`;
    return [...new Set(paths)]
      .flatMap((path) => this.read(path) ?? [])
      .filter(({ text }) => text.includes(word));
  }

  /** The same path, and then each ending of it, under each folder that may hold the project. */
  private likeFile(file: string): string[] {
    const parts = file.split(/[\\/]/).filter((part) => part !== "" && part !== "..");
    const roots = [this.cwd, join(this.cwd, "src"), ...[...this.files].map((path) => dirname(path))];
    const endings = parts.map((_, index) => parts.slice(index));
    return [file, ...endings.flatMap((ending) => roots.map((root) => join(root, ...ending)))].filter((path) =>
      /\.pyw?$/.test(path),
    );
  }
}
