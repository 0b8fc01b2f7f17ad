/** Attaches to a running cluster through `bridge.py`, and says plainly why when that fails. */
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { type BridgeReport, bridgeReport } from "../protocol/schema/commands.ts";
import { parse } from "../protocol/schema/validate.ts";
import { systemCause } from "../recording/errors.ts";
import { decodeText } from "../recording/import/text.ts";
import type { AttachTarget } from "./options.ts";
import { exitCodeOf } from "./processes.ts";
import { LaunchError } from "./python.ts";
import type { Run } from "./run.ts";

const DETACH_SECONDS = 8;

export interface AttachedCluster {
  address: string;
  /** Settles when the scheduler has gone. */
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

function explain({ stage, text }: BridgeReport & { type: "failed" }, address: string): string {
  if (stage === "refused") {
    return text === "watched"
      ? `daskscope is already watching the cluster at ${address}. Use that session, or stop it first.`
      : `${address} is ${text}, not a scheduler. Give the scheduler's address.`;
  }
  if (stage === "install")
    return `The scheduler at ${address} would not run the probe (${text}). It must allow client.run_on_scheduler, and run distributed 2022.4.2 or later.`;
  const tls = address.startsWith("tls:") || /ssl|tls/i.test(text);
  return `No scheduler answered at ${address} (${text}). ${tls ? "Check distributed.comm.tls in Dask's configuration: daskscope connects as a client does." : "Check that it is running, and that this is its address, not its dashboard's."}`;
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
  { address: given = "", schedulerFile }: AttachTarget,
  onOutput: (text: string) => void,
): Promise<AttachedCluster> {
  const address = (schedulerFile ? addressIn(resolve(run.options.cwd, schedulerFile)) : given).trim();
  if (!/^((tcp|tls|wss?|ucxx?):\/\/)?[^\s/]+:\d+\/?$/.test(address)) {
    throw new LaunchError(
      `"${address}" is not a scheduler's address. It should look like tcp://127.0.0.1:8786.`,
    );
  }
  // The bridge is no part of the cluster, so it runs without a probe of its own.
  const bridge = await run.spawn(["-m", "daskscope_probe.tools.bridge"], "pipe", {
    DASKSCOPE_PROBE: undefined,
  });
  const abandoned = Number(run.options.env.DASKSCOPE_ABANDONED_SECONDS) || undefined;
  const settings = { locals: run.options.locals, abandoned };
  bridge.stdin?.on("error", () => undefined); // the bridge has ended, which is reported below
  bridge.stdin?.write(
    `${JSON.stringify({ address: address.replace(/\/$/, ""), port: run.port, token: run.collector.token, settings })}\n`,
  );
  bridge.stderr?.setEncoding("utf8").on("data", onOutput);
  const ended = exitCodeOf(bridge);
  const detach = async () => {
    run.record({ type: "stopping" });
    bridge.stdin?.end();
    const timer = setTimeout(() => bridge.kill("SIGKILL"), DETACH_SECONDS * 1000);
    await ended;
    clearTimeout(timer);
  };
  return new Promise((attached, reject) => {
    const reports = createInterface({ input: bridge.stdout as NodeJS.ReadableStream });
    reports.on("line", (line) => {
      const report = reportIn(line);
      if (report?.type === "attached") attached({ address: report.address, ended, detach });
      else if (report?.type === "failed") reject(new LaunchError(explain(report, address)));
      else onOutput(`${report?.text ?? line}\n`);
    });
    reports.on("close", () =>
      reject(new LaunchError(`The connection to ${address} ended before the probe was in place.`)),
    );
  });
}
