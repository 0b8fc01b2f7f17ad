/** The commands of `daskscope`, and their options. */
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { CHECKS } from "../analysis/registry.ts";
import { type CheckSettings, DEFAULT_CHECK_SETTINGS, SEVERITIES } from "../protocol/findings.ts";
import { VERSION } from "../protocol/product.ts";
import { REPORT_MEGABYTES } from "../protocol/report.ts";
import { SETTINGS } from "../protocol/schema/settings.ts";
import { TASK_ORDERS, TASK_STATES } from "../query/index.ts";
import { despiteDamage } from "../session/index/index.ts";
import { exportFile } from "./export.ts";
import { COULD_NOT, reportFailure } from "./failures.ts";
import { diff, profile } from "./profile.ts";
import { separateOptions } from "./python-command.ts";
import { check, explain, listTasks, story } from "./read.ts";
import { attach, runScript } from "./record.ts";
import { stderr, stdout } from "./terminal.ts";

const KEY_HELP = "a key, or a glob or the start of a key that matches only one task";
const FORCE_HELP = "write over a file that is not of the kind being written";
const REQUIRE_COMPLETE = [
  "--require-complete",
  "exit with 1 if the source is cut short, or lacks events or a node",
] as const;

function amount(text: string): number {
  if (!/^\d*\.?\d+$/.test(text)) throw new InvalidArgumentError("Give a number.");
  return Number(text);
}

function moment(text: string): number {
  return text.startsWith("-") ? -amount(text.slice(1)) : amount(text);
}

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

function positive(text: string): number {
  if (wholeNumber(text) === 0) throw new InvalidArgumentError("Give a number above 0.");
  return Number(text);
}

function level(text: string, levels: CheckSettings["levels"]): CheckSettings["levels"] {
  const [id = "", value = ""] = text.split("=");
  if (!CHECKS.some((known) => known.id === id)) {
    throw new InvalidArgumentError(`The checks are ${CHECKS.map((known) => known.id).join(", ")}.`);
  }
  const chosen = [...SEVERITIES, "off" as const].find((known) => known === value);
  if (!chosen) throw new InvalidArgumentError("The level is error, warning, info or off.");
  return { ...levels, [id]: chosen };
}

function command(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .addOption(
      new Option("--level <check=level>", "re-rank a check, or turn it off; may be repeated")
        .argParser(level)
        .default({}, "none"),
    )
    .option(
      "--patience <seconds>",
      "how long a condition must last",
      amount,
      DEFAULT_CHECK_SETTINGS.patience,
    );
}

function recording(program: Command, name: string, description: string): Command {
  return command(program, name, description)
    .option(
      "--python <exe>",
      "the Python to use (default: the active environment's, or the first on PATH with Dask)",
    )
    .option("--out <file>", "where to write the recording")
    .option("--force", FORCE_HELP)
    .addOption(
      new Option("--fail-on <severity>", "exit with 1 on a finding this bad").choices(["error", "warning"]),
    )
    .option(
      "--max-size <megabytes>",
      "the size cap of the recording",
      amount,
      SETTINGS.maxRecordingSize.default,
    )
    .option(...REQUIRE_COMPLETE)
    .option("--no-locals", "leave local variables out of the stacks of faults")
    .option("--restart-paused", "restart a worker that stays paused with nothing to spill");
}

/** Adds the check settings to a command's options. */
function settled<T>(
  options: T & { level: CheckSettings["levels"]; patience: number },
): T & { settings: CheckSettings } {
  return { ...options, settings: { levels: options.level, patience: options.patience } };
}

type Exit = (code: number) => void;

function addRecordingCommands(program: Command, exit: Exit): void {
  recording(program, "run", "run a script or a module, and record every cluster that it makes")
    .usage("[options] [PYTHON'S OPTIONS] (SCRIPT | -m MODULE | -c CODE | -) [ARGS…]")
    .argument("<script...>")
    .passThroughOptions()
    .action(async (words, options) => exit(await runScript(words, settled(options))));

  recording(program, "attach", "record a cluster that is already running")
    .argument("<address|scheduler-file>")
    .option("--for <seconds>", "detach after this long", amount)
    .action(async (target, options) => exit(await attach(target, settled(options))));
}

function addReadingCommands(program: Command, exit: Exit): void {
  command(program, "check", "give the outcome and the findings of a recording, a cluster dump, or logs")
    .argument("<file...>", "files, folders, globs or archives, or - for standard input")
    .option("--json", "print JSON")
    .option("--junit <file>", "also write the report as JUnit XML")
    .option("--force", FORCE_HELP)
    .option(...REQUIRE_COMPLETE)
    .action(async (files, options) => exit(await despiteDamage(() => check(files, settled(options)))));

  command(program, "story", "list everything that happened to a task")
    .argument("<file>")
    .argument("<key>", KEY_HELP)
    .option("--json", "print JSON")
    .action(async (file, key, options) =>
      exit(await despiteDamage(() => story(file, key, settled(options)))),
    );

  command(program, "why", "walk from a task to the root of why it is in its state")
    .argument("<file>")
    .argument("[key]", `${KEY_HELP} (default: what failed, or what the client waited for)`)
    .option(
      "--at <seconds>",
      "the moment to ask about; if negative, before the end (default: when it failed, or had waited longest)",
      moment,
    )
    .option("--json", "print JSON")
    .action(async (file, key, options) =>
      exit(await despiteDamage(() => explain(file, key, settled(options)))),
    );

  command(program, "tasks", "list the tasks, with how long each ran and how large its result was")
    .argument("<file>")
    .addOption(
      new Option("--state <state>", "only the tasks that ended, or stand, in this state").choices(
        TASK_STATES,
      ),
    )
    .option("--key <glob>", "only the tasks that match this glob, or whose key starts with it")
    .addOption(new Option("--sort <order>", "the largest first").choices(TASK_ORDERS))
    .option("--limit <count>", "list at most this many", wholeNumber)
    .option("--json", "print JSON")
    .action(async (file, options) => exit(await despiteDamage(() => listTasks(file, settled(options)))));

  command(program, "profile", "say where the time and the memory went, and what a change would win")
    .argument("<file>")
    .option("--workers <count>", "also predict the time with this many workers", positive)
    .option("--json", "print JSON")
    .action(async (file, options) => exit(await despiteDamage(() => profile(file, settled(options)))));

  command(program, "diff", "compare two recordings of a job, by prefix and line")
    .argument("<before>")
    .argument("<after>")
    .option(
      "--fail-on-slowdown <percent>",
      "exit with 1 if the job takes this much longer, or no longer finishes",
      amount,
    )
    .option("--json", "print JSON")
    .action(async (before, after, options) =>
      exit(await despiteDamage(() => diff(before, after, settled(options)))),
    );
}

function addWritingCommands(program: Command, exit: Exit): void {
  command(program, "export", "write a Perfetto trace, or CSV")
    .argument("<file>")
    .addOption(new Option("--format <format>").choices(["perfetto", "csv"]).makeOptionMandatory())
    .option("--out <file>", "where to write (default: standard output)")
    .option("--force", FORCE_HELP)
    .action(async (file, options) => exit(await exportFile(file, settled(options))));

  command(program, "report", "write one file to share: the inspector as HTML, or a summary as Markdown")
    .argument("<file...>", "files, folders, globs or archives, or - for standard input")
    .requiredOption("--out <file>", "REPORT.html or REPORT.md")
    .option("--locals", "include the local variables of the stacks of faults")
    .option("--max-size <megabytes>", "the largest that an HTML report may be", amount, REPORT_MEGABYTES)
    .option("--force", FORCE_HELP)
    .option("--json", "say what it contains as JSON")
    .action(async (files, options) =>
      exit(await (await import("./share.ts")).share(files, settled(options))),
    );
}

function addServers(program: Command): void {
  command(program, "mcp", "answer a coding agent's questions, over MCP on standard input and output")
    .option("--recordings <folder...>", "more folders whose recordings are listed, beside the working folder")
    .action(async (options) => (await import("../mcp/main.ts")).serve(settled(options)));

  program
    .command("notebook", { hidden: true })
    .description("answer a notebook's kernel about a recording, on standard input and output")
    .argument("<file>")
    .action(async (file) => (await import("./notebook/serve.ts")).serveNotebook(file));

  program
    .command("dap")
    .description("serve the debug adapter on standard input and output")
    .action(async () => (await import("../debug/adapter.ts")).serveDebugAdapter());
}

/** `run` takes Python's options beside its own, which Commander could not tell apart. */
function withOptionsSeparated(program: Command, words: string[]): string[] {
  if (words[0] !== "run") return words;
  const options = program.commands.find((each) => each.name() === "run")?.options ?? [];
  const takesValue = (name: string) => options.some(({ long, required }) => long === name && required);
  return ["run", ...separateOptions(words.slice(1), takesValue)];
}

/** Runs the command that `words` name, and gives its exit code. A server goes on after that. */
export async function runCommand(words: string[]): Promise<number> {
  const program = new Command("daskscope")
    .description("Records a Dask cluster, and names the cause of what goes wrong in it.")
    .version(VERSION)
    .enablePositionalOptions()
    .configureOutput({ writeOut: (text) => stdout.write(text), writeErr: (text) => stderr.write(text) })
    .showHelpAfterError("(daskscope --help lists the commands.)")
    .exitOverride();
  let exitCode = 0;
  const exit: Exit = (code) => {
    exitCode = code;
  };
  addRecordingCommands(program, exit);
  addReadingCommands(program, exit);
  addWritingCommands(program, exit);
  addServers(program);
  try {
    await program.parseAsync(withOptionsSeparated(program, words), { from: "user" });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : COULD_NOT;
    reportFailure(error);
    return COULD_NOT;
  }
}
