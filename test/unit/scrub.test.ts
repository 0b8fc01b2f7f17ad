import { expect, test } from "vitest";
import { scrub } from "../corpus/scrub.ts";

const MACHINE = {
  folders: {
    checkout: "/srv/root/dâsk (2)",
    environment: "/srv/root/.cache/env",
    python: "/opt/py",
    job: "/var/t/run 1",
    temporary: "/var/t",
    home: "/srv/root",
  },
  user: "root",
  host: "vm",
  addresses: ["10.1.2.3"],
};

test.each([
  ["/srv/root/dâsk (2)/test/job.py", "/daskscope/test/job.py"],
  ['File "/srv/root/.cache/env/lib/a.py", from /opt/py/b.py', 'File "/venv/lib/a.py", from /python/b.py'],
  ["'/var/t/run 1/logs' '/var/t/scratch'", "'/job/logs' '/tmp/scratch'"],
  ["/srv/root/.ca…", "/home/user/.ca…"],
  ["/var/t/pytest-of-root/x /data/root root@vm", "/tmp/pytest-of-user/x /data/user user@host"],
  ["tcp://10.1.2.3:8786 tcp://vm:1", "tcp://192.0.2.1:8786 tcp://host:1"],
  ["a root task, jvm, 10.1.2.30 and /opt/pypy", "a root task, jvm, 10.1.2.30 and /opt/pypy"],
])("%s is scrubbed to %s", (text, scrubbed) => {
  expect(scrub(text, MACHINE)).toBe(scrubbed);
});

test("every string of an event is scrubbed, at any depth, and nothing else changes", () => {
  const event = (host) => ({ time: 1.5, message: { [host]: [[host, null, true]] } });
  expect(scrub(event("vm"), MACHINE)).toEqual(event("host"));
});
