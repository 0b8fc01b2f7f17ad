/** Stopping, in real VS Code. */
import { lineOf, write } from "../support/cli.ts";
import { expect, test } from "./fixtures.ts";

const JOB = `from distributed import Client


def scale(x):
    doubled = x * 2  # break here
    return doubled


def parse(record):
    attempt = record.upper()
    return int(attempt)  # raises


if __name__ == "__main__":
    with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        client.submit(scale, 21, key="scale").result()
        client.submit(parse, "oops", key="parse").exception()
`;

test("F5 stops in each of Dask's faulty frames, and a replay steps back from the first", async ({
  editor,
}) => {
  const { page, inspector } = editor;
  await editor.open("invalid_transition.py");
  await page.keyboard.press("F5");
  await editor.stoppedAt(/_transition.*worker_state_machine\.py/);
  await expect(editor.variable("ts")).toContainText("<TaskState 'k'");
  await expect(inspector.getByRole("status")).toHaveText("Paused");
  await expect(inspector.locator("aside")).toContainText("memory → long-running failed");

  await editor.toolbar("Continue").click();
  await editor.stoppedAt(/_transition.*scheduler\.py/);
  await expect(editor.variable("key")).toContainText("'x'");
  await editor.toolbar("Continue").click();
  await expect(inspector.getByRole("status")).toHaveText("Ended");
  await expect(page.locator(".debug-toolbar")).toBeHidden();

  await inspector.getByRole("button", { name: "Replay" }).click();
  await editor.stoppedAt(/_transition.*worker_state_machine\.py/);
  await expect(editor.variable("finish")).toContainText("'long-running'");
  await editor.toolbar("Step Back").click();
  await editor.stoppedAt("k: memory → released");
  await expect(inspector.locator("aside li.future", { hasText: "long-running failed" })).toBeVisible();

  await inspector.locator("aside li", { hasText: "ready → executing" }).first().locator(".time").click();
  await editor.stoppedAt("k: ready → executing");
});

test("a source breakpoint in a task, task-error and a state breakpoint each stop in the right place", async ({
  editor,
}) => {
  const { page } = editor;
  const path = write("job.py", JOB, editor.workspace);
  await editor.open("job.py", lineOf(path, "# break here"));
  await editor.command("Debug: Toggle Breakpoint");
  await expect(page.locator(".monaco-editor .codicon-debug-breakpoint")).toBeVisible();
  await editor.command("Dask: Add State Breakpoint");
  await expect(page.locator(".quick-input-title")).toContainText("Break on");
  await editor.answer("processing -> erred key=parse");
  await editor.command("Dask: Debug Current File");

  await editor.stoppedAt(new RegExp(`scale.*job\\.py.*${lineOf(path, "# break here")}`));
  await expect(editor.variable("x")).toContainText("21");
  const filter = page
    .locator(".debug-breakpoints .monaco-list-row", { hasText: "Task errors" })
    .getByRole("checkbox");
  await filter.click();
  await expect(filter).toBeChecked();
  await editor.toolbar("Continue").click();

  await editor.stoppedAt(new RegExp(`parse.*job\\.py.*${lineOf(path, "# raises")}`));
  await expect(editor.variable("attempt")).toContainText("'OOPS'");
  await editor.toolbar("Continue").click();

  await editor.stoppedAt(/_transition.*scheduler\.py/);
  await expect(editor.variable("key")).toContainText("'parse'");
  await filter.click();
  await editor.command("Remove All Breakpoints");
});
