/** `npm run test:slurm` runs this in a network of its own, with the wheel in the jobs' Python. */
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { daskscope, json, lineOf, start } from "../support/cli.ts";

const PYTHON = process.env.DASKSCOPE_SLURM_PYTHON;
const JOB = join(import.meta.dirname, "job.py");
const POLL = { timeout: 240_000, interval: 1000 };

const home = mkdtempSync(join(tmpdir(), "slurm-"));
const at = (name) => join(home, name);
const env = { ...process.env, SLURM_CONF: at("slurm.conf") };
const slurm = (program, ...args) => execFileSync(program, args, { env, cwd: home, encoding: "utf8" }).trim();
const daemons = [];

const CONFIGURATION = `
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=${at("munge.socket")}
SlurmUser=root
StateSaveLocation=${at("state")}
SlurmdSpoolDir=${at("spool")}
SlurmctldPidFile=${at("slurmctld.pid")}
SlurmdPidFile=${at("slurmd.pid")}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=3
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=all Nodes=localhost Default=YES
`;

async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 250));
}

beforeAll(async () => {
  writeFileSync(at("slurm.conf"), CONFIGURATION);
  writeFileSync(at("munge.key"), randomBytes(1024), { mode: 0o600 });
  const files = ["key-file", "socket", "pid-file", "seed-file"].map(
    (name) => `--${name}=${at(`munge.${name.replace("-file", "")}`)}`,
  );
  daemons.push(start("munged", ["-F", "-f", ...files]));
  await until(() => existsSync(at("munge.socket")));
  daemons.push(
    start("slurmctld", ["-D", "-c"], { env }),
    start("slurmd", ["-D", "-N", "localhost"], { env }),
  );
  await until(() => slurm("sinfo", "--noheader", "--format=%T") === "idle");
}, 120_000);

afterAll(() => {
  for (const { child } of daemons) child.kill();
});

async function leadingFinding(folder) {
  console.log((await daskscope(["check", folder])).stdout);
  const { summary, findings } = await json("check", folder);
  expect(summary.outcome).toBe("unfinished");
  return findings[0];
}

test("a worker that dask-jobqueue started reaches its job's time limit", async () => {
  const args = ["-m", "daskscope", "run", "--out", at("jobqueue"), JOB, "jobqueue"];
  const { stdout, stderr } = await start(PYTHON, args, { env, cwd: home }).ended;
  expect(stdout, stderr).toBe("pending\n");
  expect(await leadingFinding(at("jobqueue"))).toMatchObject({
    check: "work-interrupted",
    message: expect.stringMatching(/reached the time limit of Slurm job \d+ \(60 s\)/),
    source: { line: lineOf(JOB, "# submits: jobqueue") },
  });
});

test("a batch script with a local cluster reaches its time limit", async () => {
  const command = `${PYTHON} -m daskscope run --out ${at("local")} ${JOB} local`;
  const id = slurm("sbatch", "--parsable", "--time=1", "--mem=1G", `--wrap=${command}`);
  await expect
    .poll(() => slurm("squeue", "--noheader", "--states=all", `--jobs=${id}`, "--format=%T"), POLL)
    .toBe("TIMEOUT");
  expect(await leadingFinding(at("local"))).toMatchObject({
    check: "time-limit",
    message: expect.stringContaining(`the time limit of Slurm job ${id} (60 s)`),
    source: { line: lineOf(JOB, "# submits: local") },
  });
});
