/** A test holds this to package.json. */
export const VERSION = "0.1.0";

declare const DASKSCOPE_BUILD: string | undefined;
/** A hash of the source, which the build puts in. An index serves only the build that made it. */
export const BUILD = typeof DASKSCOPE_BUILD === "string" ? DASKSCOPE_BUILD : "unbundled";
