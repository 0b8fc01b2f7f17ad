/** All that shows on the user's lines: what the tasks and findings put there, and then what the profile does. */
import type { CodeLens, Diagnostic } from "vscode-languageserver";
import * as tasks from "./annotations.ts";
import type { Document } from "./document.ts";
import { costLensesOf, hintsOf, profiledFiles } from "./profile-annotations.ts";

export function filesOf(document: Document): string[] {
  return [...new Set([...tasks.filesOf(document), ...profiledFiles(document)])];
}

export function diagnosticsOf(
  document: Document,
  file: string,
  exists: (file: string) => boolean,
): Diagnostic[] {
  return [...tasks.diagnosticsOf(document, file, exists), ...hintsOf(document, file, exists)];
}

export function lensesOf(id: string, document: Document, file: string): CodeLens[] {
  return [...tasks.lensesOf(id, document, file), ...costLensesOf(id, document, file)];
}
