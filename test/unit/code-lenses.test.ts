/** VS Code drops a pending request for code lenses when its editor loses focus. */
import { expect, onTestFinished, test } from "vitest";
import { LensReminders } from "../../extension/server/code-lenses.ts";
import { fixture } from "../support/events.ts";
import { startServer } from "../support/server.ts";

test.sequential("an editor that dropped its first request and a refresh is told again", async () => {
  const { server, connection, open } = await startServer();
  onTestFinished(() => server.kill());
  let refreshes = 0;
  connection.onRequest("workspace/codeLens/refresh", () => void refreshes++);
  await open(fixture("format-1.daskscope"));
  await expect.poll(() => refreshes, { timeout: 60_000 }).toBeGreaterThanOrEqual(2);
});

test("a change is announced until it is taken, and three times for a file out of view", () => {
  let title = "1 waiting";
  const reminders = new LensReminders((file) => (file === "job.py" ? [{ command: { title } }] : []));
  const rounds = (length) => Array.from({ length }, () => reminders.due(["job.py", "plain.py"]));
  expect(rounds(5)).toEqual([true, true, true, false, false]);
  title = "1 memory";
  expect(rounds(1)).toEqual([true]);
  expect(reminders.take("job.py")).toEqual([{ command: { title } }]);
  expect(rounds(1)).toEqual([false]);
});
