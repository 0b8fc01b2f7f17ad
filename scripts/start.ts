/** Opens VS Code with the extension and a copy of the examples: the desktop editor, or else code-server. */
import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build, packageVsix, VSIX } from "./lib/build.ts";
import { installCodeServer, startCodeServer } from "./lib/code-server.ts";
import { privatePython } from "./lib/python.ts";
import { onPath, output, ROOT, run } from "./lib/steps.ts";

const python = privatePython();
await build();

// A copy, so that the examples can be edited freely. Edits survive the next start.
const examples = join(ROOT, ".cache", "examples");
cpSync(join(ROOT, "extension", "examples"), examples, { recursive: true, force: false });
mkdirSync(join(examples, ".vscode"), { recursive: true });
writeFileSync(
  join(examples, ".vscode", "settings.json"),
  JSON.stringify({ "daskscope.python": python }, null, 2),
);
const first = join(examples, "missing_resource.py");

const hasScreen = process.platform !== "linux" || process.env.DISPLAY || process.env.WAYLAND_DISPLAY;
const desktop = hasScreen ? onPath("code", "code-insiders", "codium") : undefined;
if (desktop && output(desktop, ["--version"]) !== undefined) {
  run(desktop, ["--new-window", `--extensionDevelopmentPath=${ROOT}`, examples, first]);
} else {
  installCodeServer();
  packageVsix();
  const password = randomBytes(12).toString("base64url");
  const settings = {
    "daskscope.python": python,
    "git.openRepositoryInParentFolders": "never",
    "remote.autoForwardPorts": false,
    "security.workspace.trust.enabled": false,
    "workbench.secondarySideBar.defaultVisibility": "hidden",
  };
  const { url, server } = await startCodeServer({
    profile: join(ROOT, ".cache", "editor"),
    vsix: VSIX,
    password,
    settings,
    open: examples,
  });
  console.log(
    `\nVS Code is at ${url}/\nPassword: ${password}\n\nPress F1 there, and run "Dask: Run Example…". Ctrl+C stops it.`,
  );
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => server.kill());
}
