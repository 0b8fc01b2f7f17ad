import { afterEach } from "vitest";
import { watchForBugs } from "./bugs.ts";

afterEach(watchForBugs());
