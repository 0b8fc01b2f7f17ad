/** Runs one case on a real cluster, and writes its files. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Writer } from "../../extension/recording/format/writer.ts";
import { pythonFor } from "../../scripts/lib/python.ts";
import { attachTo } from "../support/attaching.ts";
import { example, folder, record, SCRIPT_TIMEOUT, scenario, start } from "../support/cli.ts";
import { load, type Recording } from "../support/corpus.ts";
import { startFlight, withPackage } from "../support/flight.ts";
import { type Case, fileNameOf, nameOf, type RunNotes } from "./case.ts";
import { contentOf, type Format, fileOf } from "./dumps.ts";
import { type FlightContent, flightIn, packFlight } from "./flights.ts";
import { scrub, thisMachine } from "./scrub.ts";

interface Ran {
  cwd: string;
  code: number;
  stdout: string;
  stderr: string;
}

export function commandOf({ run }: Pick<Case, "run">): { script: string; args: string[] } {
  const [name = "", ...args] = run.split(" ");
  const script = [scenario(name), example(name)].find(existsSync);
  if (!script) throw new Error(`There is no scenario or example named ${name}.`);
  return { script, args };
}

export const outcomeIn = (stdout: string) => /^OUTCOME: (.*)/m.exec(stdout)?.[1] ?? "";

function commentsIn(script: string): RunNotes["comments"] {
  const lines = readFileSync(script, "utf8").split("\n");
  return Object.fromEntries(
    lines.flatMap((line, index) => {
      const comment = /\S {2}# (.*)/.exec(line)?.[1];
      return comment ? [[index + 1, comment]] : [];
    }),
  );
}

/** Throws if the script did not end as its case says. */
function notesOn(each: Case, { code, stdout, stderr }: Ran): RunNotes {
  if (code !== (each.exitCode === undefined ? 0 : each.exitCode))
    throw new Error(`It ended with code ${code}:\n${stderr}`);
  const { script } = commandOf(each);
  return { printed: outcomeIn(stdout), script, comments: commentsIn(script) };
}

/** Runs a case under `daskscope run`, or attaches to it. */
export async function watch(each: Case): Promise<{ cwd: string; notes: RunNotes; content: Recording }> {
  const { script, args } = commandOf(each);
  if (each.attach) {
    const { env, awaits, says = /recorded/ } = each.attach;
    const { attached, ...ran } = await attachTo([script, ...args], { release: each.release, env, awaits });
    if (attached.code !== 0 || !says.test(attached.stderr))
      throw new Error(
        `Attaching ended with code ${attached.code}, and had to say ${says}:\n${attached.stderr}`,
      );
    return { cwd: ran.cwd, notes: notesOn(each, ran), content: await load(ran.file) };
  }
  const ran = await record(script, { release: each.release, args });
  const notes = notesOn(each, ran);
  // A replay cannot show what was printed as the script ended.
  const unprinted = ran.findings.find(({ check }) => !ran.stderr.includes(`[${check}]`));
  if (unprinted) throw new Error(`Its file has ${unprinted.check}, which was not printed:\n${ran.stderr}`);
  return { cwd: ran.cwd, notes, content: await load(ran.file) };
}

/** Runs a case without daskscope, for the dump or the log that it leaves. */
async function runAlone(each: Case, format: Format) {
  const [{ script, args }, cwd] = [commandOf(each), folder()];
  const python = pythonFor(each.release ?? "newest");
  const ran = await start(python, [script, ...args], { cwd, timeout: SCRIPT_TIMEOUT }).ended;
  const notes = notesOn(each, { ...ran, cwd });
  if (format === "log") return { cwd, notes, content: ran.stderr };
  const dump = readdirSync(cwd).find((name) => name.includes(`.${format}`));
  if (!dump) throw new Error(`It left no ${format} dump in its folder.`);
  return { cwd, notes, content: contentOf(format, readFileSync(join(cwd, dump))) };
}

async function recordFlight(each: Case) {
  const [{ script, args }, cwd, { release = "newest", options }] = [commandOf(each), folder(), each];
  const { ended } = each.recordsItself
    ? start(pythonFor(release), [script, ...args], { cwd, env: withPackage(), timeout: SCRIPT_TIMEOUT })
    : startFlight([script, ...args], { release, options, cwd });
  return { cwd, notes: notesOn(each, { ...(await ended), cwd }), content: flightIn(join(cwd, "flight")) };
}

function writeRecording(path: string, { header, events }: Recording): void {
  const writer = new Writer(path, header, (error) => {
    throw error;
  });
  for (const event of events) writer.add(event);
  writer.close();
}

export async function recordCase(each: Case, corpus: string): Promise<void> {
  const { keeps = "recording", release = "newest" } = each;
  const { cwd, ...kept } = await (keeps === "recording"
    ? watch(each)
    : keeps === "flight"
      ? recordFlight(each)
      : runAlone(each, keeps));
  const { notes, content } = scrub(kept, thisMachine(pythonFor(release), cwd));
  const path = join(corpus, fileNameOf(each));
  if (keeps === "recording") writeRecording(path, content as Recording);
  else if (keeps === "flight") packFlight(content as FlightContent, path);
  else writeFileSync(path, fileOf(keeps, content));
  writeFileSync(join(corpus, `${nameOf(each)}.json`), `${JSON.stringify(notes, null, 2)}\n`);
}
