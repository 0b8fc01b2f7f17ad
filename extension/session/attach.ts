/** Attaches to a running cluster through `bridge.py`, and says plainly why when that fails or contact is lost. */
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { type BridgeReport, bridgeReport } from "../protocol/schema/commands.ts";
import { parse } from "../protocol/schema/validate.ts";
import { systemCause } from "../recording/errors.ts";
import { decodeText } from "../recording/import/text.ts";
import { formatDuration } from "../words/format.ts";
import type { AttachTarget } from "./options.ts";
import { exitCodeOf } from "./processes.ts";
import { LaunchError } from "./python.ts";
import type { Run } from "./run.ts";

const DETACH_SECONDS = 10;

export interface AttachedCluster {
  address: string;
  /** Settles when the cluster has closed, or has been out of reach for too long. */
  ended: Promise<unknown>;
  /** Takes the probe out of every node. */
  detach(): Promise<void>;
}

function addressIn(file: string): string {
  let text: string;
  try {
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new LaunchError(`The scheduler file ${file} cannot be read: ${systemCause(error)}.`);
  }
  try {
    const { address } = JSON.parse(text);
    if (typeof address === "string") return address;
  } catch {
    // explained below
  }
  throw new LaunchError(`${file} is not a scheduler file: it should be JSON with an "address".`);
}

function checkAddress(address: string): void {
  if (address.startsWith("inproc:"))
    throw new LaunchError(
      `${address} can be reached only from the process that made the cluster. Record it from there, with daskscope's Python package: import daskscope; recording = daskscope.record(client)`,
    );
  if (address.startsWith("gateway:")) {
    if (!/^gateway:\/\/([^\s/]+:\d+\/)?\w[\w.-]*\/?$/.test(address))
      throw new LaunchError(
        `"${address}" does not name a Gateway's cluster. It should look like gateway://HOST:PORT/NAME, as cluster.scheduler_address does, or gateway://NAME.`,
      );
  } else if (!/^((tcp|tls|wss?|ucxx?):\/\/)?[^\s/]+:\d+\/?$/.test(address))
    throw new LaunchError(
      `"${address}" is not a scheduler's address. It should look like tcp://127.0.0.1:8786.`,
    );
}

function explain({ stage, text }: BridgeReport & { type: "failed" }, address: string): string {
  if (stage === "gateway") return text;
  if (stage === "refused") {
    return text === "watched"
      ? `daskscope is already watching the cluster at ${address}. Use that session, or stop it first.`
      : `${address} is ${text}, not a scheduler. Give the scheduler's address.`;
  }
  if (stage === "probe") return `The probe failed inside the scheduler at ${address}: ${text}.`;
  if (stage === "watch") return `The cluster at ${address} is no longer watched: ${text}.`;
  if (stage === "install")
    return `The scheduler at ${address} would not run the probe (${text}). It must allow client.run_on_scheduler, and run distributed 2022.4.2 or later.`;
  if (address.startsWith("gateway:"))
    return `The Gateway has this cluster running, but its scheduler did not answer at ${address} (${text}). Check that this is cluster.scheduler_address, or give only gateway://NAME.`;
  const tls = address.startsWith("tls:") || /ssl|tls/i.test(text);
  return `No scheduler answered at ${address} (${text}). ${tls ? "Check distributed.comm.tls in Dask's configuration: daskscope connects as a client does." : "Check that it is running, and that this is its address, not its dashboard's."}`;
}

const NEWS = {
  silent: "has stopped answering. It may have stalled, or the route to it may be frozen.",
  broken: "cannot be reached. Trying again.",
  refused: "has gone. Waiting for it to be started again.",
  closed: "has closed. Waiting briefly for it to be started again.",
  resumed: "answers again.",
  reattached: "answers again. The probe had removed itself, and is put in anew.",
  replaced: "has been restarted. Attaching to the new one.",
};
/** A busy scheduler is often silent for a moment, which is no news. */
const NEWS_SECONDS = 5;

/** Records what the bridge reports once it has attached, and tells the user. */
function reporter(run: Run, address: string): (report: BridgeReport) => void {
  const { warn } = run.options;
  let [told, timer]: [boolean, NodeJS.Timeout | undefined] = [false, undefined];
  const tell = (state: keyof typeof NEWS) => {
    told = state !== "resumed";
    warn(`The scheduler at ${address} ${NEWS[state]}`);
  };
  return (report) => {
    if (report.type === "contact") {
      const { state, seconds } = report;
      run.record(report);
      clearTimeout(timer);
      if (state === "silent") timer = setTimeout(tell, (NEWS_SECONDS - seconds) * 1000, state).unref();
      else if (state !== "stalled" && (state !== "resumed" || told)) tell(state);
    } else if (report.type === "unheard") {
      run.record({ type: "notice", feature: `events of ${report.address}`, text: report.text });
      warn(`${report.address} is not watched: ${report.text}.`);
    } else if (report.type === "gave-up") {
      const unheard = `the scheduler at ${address} has not answered for ${formatDuration(report.seconds)}`;
      warn(
        `${report.asked ? "Could not detach" : "Gave up early"}: ${unheard}. Any probe that is left removes itself.`,
      );
    } else if (report.type === "failed") warn(explain(report, address));
  };
}

/** A number from the environment, or undefined for the default. */
export function numberIn(env: NodeJS.ProcessEnv, name: string): number | undefined {
  const given = env[name];
  if (!given) return undefined;
  if (!(Number(given) > 0 && Number.isFinite(Number(given))))
    throw new LaunchError(`${name} must be a number above 0, not "${given}".`);
  return Number(given);
}

/** Whatever the bridge imports can print too. A line that is no report is shown as output. */
function reportIn(line: string): BridgeReport | undefined {
  if (!line.startsWith('{"type"')) return undefined;
  try {
    return parse(bridgeReport, JSON.parse(line));
  } catch (error) {
    return { type: "warning", text: `${line} (not a report of the bridge: ${(error as Error).message})` };
  }
}

export async function attachCluster(
  run: Run,
  { address: given = "", schedulerFile, stopTasks }: AttachTarget & { stopTasks?: boolean },
  onOutput: (text: string) => void,
): Promise<AttachedCluster> {
  const address = (schedulerFile ? addressIn(resolve(run.options.cwd, schedulerFile)) : given).trim();
  checkAddress(address);
  const { env, locals } = run.options;
  const megabytes = numberIn(env, "DASKSCOPE_BUFFER_MB");
  const options = {
    address: address.replace(/\/$/, ""),
    port: run.port,
    token: run.collector.token,
    reconnect: numberIn(env, "DASKSCOPE_RECONNECT_SECONDS"),
    settings: {
      locals,
      stop_tasks: stopTasks,
      abandoned: numberIn(env, "DASKSCOPE_ABANDONED_SECONDS"),
      buffer: megabytes && Math.ceil(megabytes * 2 ** 20),
    },
  };
  // The bridge is no part of the cluster, so it runs without a probe of its own.
  const bridge = await run.spawn(["-m", "daskscope_probe.tools.bridge"], "pipe", {
    DASKSCOPE_PROBE: undefined,
  });
  bridge.stdin?.on("error", () => undefined); // the bridge has ended, which is reported below
  bridge.stdin?.write(`${JSON.stringify(options)}\n`);
  bridge.stderr?.setEncoding("utf8").on("data", onOutput);
  const reports = createInterface({ input: bridge.stdout as NodeJS.ReadableStream });
  let follow: ((report: BridgeReport) => void) | undefined;
  const ended = Promise.all([exitCodeOf(bridge), once(reports, "close")]).then(([code]) => {
    if (code === 0 || !follow || run.finishing) return;
    const text = `daskscope's bridge to it ended with exit code ${code}`;
    run.record({ type: "contact", state: "broken", seconds: 0, text });
    follow({ type: "failed", stage: "watch", text });
  });
  const detach = async () => {
    run.record({ type: "stopping" });
    bridge.stdin?.end();
    const timer = setTimeout(() => bridge.kill("SIGKILL"), DETACH_SECONDS * 1000);
    await ended;
    clearTimeout(timer);
  };
  return new Promise((attached, reject) => {
    reports.on("line", (line) => {
      const report = reportIn(line);
      if (!report || report.type === "warning") onOutput(`${report?.text ?? line}\n`);
      else if (follow) follow(report);
      else if (report.type === "failed") reject(new LaunchError(explain(report, address)));
      else if (report.type === "attached") {
        follow = reporter(run, report.address);
        attached({ address: report.address, ended, detach });
      }
    });
    reports.on("close", () =>
      reject(new LaunchError(`The connection to ${address} ended before the probe was in place.`)),
    );
  });
}
