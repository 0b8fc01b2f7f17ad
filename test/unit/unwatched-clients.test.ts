/** On an attached cluster no client is watched, so a lost connection must show from the scheduler's side. */
import { expect, test } from "vitest";
import { corpusFile, load, replay } from "../support/corpus.ts";

async function findingsWithoutClients(name: string) {
  const { header, events } = await load(corpusFile(name));
  const isOfScript = (role: string) => role === "client" || role === "process";
  const unwatched = new Set(
    events.flatMap((each) => (each.type === "node" && isOfScript(each.role) ? each.node : [])),
  );
  const kept = events.filter(({ node }) => !unwatched.has(node));
  return (await replay({ header: { ...header, source: "attach" }, events: kept })).findings;
}

test.each([
  ["connection_cut", "train", /connection was cut/],
  ["idle_scheduler", "model", /idle timeout/],
])("the scheduler alone shows %s", async (name, key, message) => {
  const [first] = await findingsWithoutClients(name);
  expect(first).toMatchObject({
    check: "client-disconnected",
    keys: [key],
    message: expect.stringMatching(message),
  });
});

test.each(["cut_between_jobs", "closed_client"])("the scheduler alone finds no fault in %s", async (name) => {
  expect(await findingsWithoutClients(name)).toEqual([]);
});
