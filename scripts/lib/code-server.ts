/** A real VS Code from npm alone: code-server, on the Node release that it needs. */
import { type ChildProcess, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { CACHE, ensureFolder, run, StepFailed } from "./steps.ts";

const VERSION = "4.139.1";
const NODE = "node@24";
const NATIVE = ["@vscode/spdlog", "@vscode/native-watchdog", "node-pty", "@parcel/watcher"];

const HOME = join(CACHE, `code-server-${VERSION}`);
const NODE_HOME = join(HOME, "node_modules", "node");
const ENTRY = join(HOME, "package", "out", "node", "entry.js");

export function installCodeServer(): void {
  ensureFolder(HOME, `code-server ${VERSION}`, [VERSION, NODE, NATIVE], () => {
    const quiet = ["--no-audit", "--no-fund", "--loglevel=error"];
    writeFileSync(join(HOME, "package.json"), JSON.stringify({ allowScripts: { node: true } }));
    run("npm", ["install", NODE, ...quiet], { cwd: HOME });
    run("npm", ["pack", `code-server@${VERSION}`, "--silent"], { cwd: HOME });
    const tarball = join(HOME, `code-server-${VERSION}.tgz`);
    run("tar", ["-xzf", tarball], { cwd: HOME });
    rmSync(tarball);

    const env = {
      ...process.env,
      PATH: join(NODE_HOME, "bin") + delimiter + process.env.PATH,
      npm_config_nodedir: nodeHeaders(),
      // The native modules only log and watch files, and optimising them takes most of the install.
      CXXFLAGS: "-O0",
      CFLAGS: "-O0",
      JOBS: "max",
    };
    const vscode = join(HOME, "package", "lib", "vscode");
    for (const cwd of [join(HOME, "package"), vscode, join(vscode, "extensions")]) {
      run("npm", ["install", "--omit=dev", "--ignore-scripts", ...quiet], { cwd, env });
    }
    run("npm", ["rebuild", ...NATIVE, ...quiet], { cwd: vscode, env });
    run("npm", ["rebuild", "argon2", ...quiet], { cwd: join(HOME, "package"), env });
  });
}

function nodeHeaders(): string {
  const packages = join(NODE_HOME, "node_modules");
  const found = readdirSync(packages).find((name) => existsSync(join(packages, name, "include")));
  if (!found) throw new StepFailed(`${NODE} came without the headers that code-server needs.`);
  return join(packages, found);
}

export interface EditorOptions {
  /** Holds this editor's settings and extensions, apart from the user's own. */
  profile: string;
  vsix: string;
  password: string;
  settings: Record<string, unknown>;
  /** The folder to open. */
  open: string;
  env?: NodeJS.ProcessEnv;
}

/** Installs the VSIX and serves the editor on a free loopback port. */
export async function startCodeServer(
  options: EditorOptions,
): Promise<{ url: string; server: ChildProcess }> {
  const { profile } = options;
  mkdirSync(join(profile, "data", "User"), { recursive: true });
  const settings = JSON.stringify(options.settings, null, 2);
  writeFileSync(join(profile, "data", "User", "settings.json"), settings);
  writeFileSync(join(profile, "config.yaml"), "auth: password\n");

  const node = join(NODE_HOME, "bin", "node");
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("VSCODE_"));
  const env = {
    ...Object.fromEntries(inherited),
    ...options.env,
    EXTENSIONS_GALLERY: "{}",
    // Given the password itself, code-server runs Argon2 for every request. A random one needs no slow hash.
    HASHED_PASSWORD: createHash("sha256").update(options.password).digest("hex"),
  };
  const args = [
    ENTRY,
    `--config=${join(profile, "config.yaml")}`,
    `--user-data-dir=${join(profile, "data")}`,
    `--extensions-dir=${join(profile, "extensions")}`,
  ];
  run(node, [...args, "--install-extension", options.vsix, "--force"], { env, stdio: "pipe" });
  const flags = [
    "--bind-addr=127.0.0.1:0",
    "--disable-getting-started-override",
    "--disable-telemetry",
    "--disable-update-check",
    "--ignore-last-opened",
  ];
  const server = spawn(node, [...args, ...flags, options.open], { env, stdio: ["ignore", "pipe", "pipe"] });
  const url = await new Promise<string>((resolve, reject) => {
    let printed = "";
    const read = (chunk: Buffer) => {
      printed = (printed + chunk).slice(-4000);
      const address = /listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(printed)?.[1];
      if (address) resolve(address);
    };
    server.stdout.on("data", read);
    server.stderr.on("data", read);
    server.on("exit", () => reject(new StepFailed(`code-server did not start:\n${printed}`)));
  });
  return { url, server };
}
