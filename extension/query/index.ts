/** The data API of every front end: plain values, with no sentences, pixels, clock or IO. */
export type { Analysis } from "../analysis/engine/analysis.ts";
export { findings, summary } from "./findings.ts";
export { resolveKey, suggestKeys } from "./keys.ts";
export type { Page, PageRequest } from "./page.ts";
export { type Feed, type OpenSource, openSource, readAll, type Sink } from "./source.ts";
export { type Story, story } from "./story.ts";
export { type Explanation, explain } from "./why.ts";
