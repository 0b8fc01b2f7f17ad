import { setImmediate } from "node:timers/promises";
import { afterEach } from "vitest";
import { watchForBugs } from "./bugs.ts";

afterEach(watchForBugs());
// Replays never wait, so a file of them would leave Vitest's own messages unread until those time out.
// The tests beside this one can keep the loop for long, so the wait has no limit of its own.
afterEach(() => setImmediate(), 0);
