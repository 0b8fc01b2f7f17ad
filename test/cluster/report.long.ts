/** A report of every file in the corpus, and of a job that recorded itself into a folder. */
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { pythonFor } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { nameOf } from "../corpus/case.ts";
import { CASES } from "../corpus/cases.ts";
import { daskscope, folder, start, write } from "../support/cli.ts";
import { corpusFile } from "../support/corpus.ts";
import { connect } from "../support/mcp.ts";
import { expectFaithfulReports } from "../support/report-answers.ts";

test.sequential.each(CASES.map(nameOf))("a report of %s answers as its source does", (name) =>
  expectFaithfulReports(corpusFile(name)),
);

const JOB = `import sys
from distributed import Client, LocalCluster

if __name__ == "__main__":
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        client.submit(abs, 1, key="first").result()
        sys.stdin.readline()
        client.submit(divmod, 1, 0, key="second").result()
`;

test.sequential("an agent follows a flight recording as it grows, and its report has the failure", async () => {
  const cwd = folder();
  const flight = join(cwd, "flight");
  const PYTHONPATH = ["python", "probe"].map((name) => join(ROOT, "extension", name)).join(delimiter);
  const args = ["-m", "daskscope", "run", "--out", flight, write("job.py", JOB, cwd)];
  const job = start(pythonFor("lean"), args, { cwd, env: { ...process.env, PYTHONPATH } });
  const { client, ask } = await connect();
  try {
    await expect
      .poll(() => ask("outcome", { file: flight }))
      .toMatchObject({ outcome: "running", live: true, ended: { finished: 1 } });
    job.child.stdin.end("\n");
    await job.ended;
    expect(await ask("outcome", { file: flight })).toMatchObject({
      outcome: "failed",
      live: false,
      worstFinding: { keys: ["second"] },
    });
  } finally {
    job.child.stdin.end();
    await client.close();
  }
  await expectFaithfulReports(flight);
  const { stdout } = await daskscope(["report", flight, "--out", join(cwd, "report.html")]);
  expect(stdout).toMatch(/^Failed: `second` raised ZeroDivisionError/);
});
