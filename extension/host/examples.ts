/** The scripts that `Run Example…` offers. Each one's docstring begins with its description. */
import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { type ExtensionContext, Range, Uri, ViewColumn, window } from "vscode";
import { requireTrust, startDebugging } from "./debugging.ts";
import { askToChoose } from "./quick-input.ts";

/** The ones to try first. */
const FIRST = ["missing_resource.py", "invalid_transition.py", "healthy_churn.py"];

export async function runExample(context: ExtensionContext, name?: string): Promise<void> {
  requireTrust();
  const folder = context.asAbsolutePath(join("extension", "examples"));
  const names = new Set([...FIRST, ...(await readdir(folder)).filter((file) => file.endsWith(".py")).sort()]);
  const examples = await Promise.all(
    [...names].map(async (label) => {
      const path = join(folder, label);
      const text = await readFile(path, "utf8");
      const line = Math.max(
        0,
        text.split("\n").findIndex((each) => each.includes("# submits")),
      );
      return { label, path, line, description: /^"""(.*?)(?:"""|$)/m.exec(text)?.[1] };
    }),
  );
  const chosen =
    examples.find(({ label }) => label === name) ??
    (await askToChoose(examples, {
      title: "Run an example on a real cluster",
      matchOnDescription: true,
    }));
  if (!chosen) return;
  await window.showTextDocument(Uri.file(chosen.path), {
    viewColumn: ViewColumn.One,
    selection: new Range(chosen.line, 0, chosen.line, 0),
  });
  // An empty `env` asks for a session of its own, beside any cluster that was launched.
  await startDebugging(basename(chosen.path), { program: chosen.path, env: {} });
}
