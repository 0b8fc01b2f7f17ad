import { setImmediate } from "node:timers/promises";
import { afterEach } from "vitest";
import { watchForBugs } from "./bugs.ts";

afterEach(watchForBugs());
// Replays never wait, so a file of them would leave Vitest's own messages unread until those time out.
afterEach(() => setImmediate());
