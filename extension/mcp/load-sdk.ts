/** Loads the bundle of `sdk.ts`. An import of that file would put the SDK into the importer's own bundle. */
import { createRequire } from "node:module";
import { bundleFile } from "../session/installation.ts";

const bundle = bundleFile("mcp-sdk.js");

export const { McpServer, serveStdio, z }: typeof import("./sdk.ts") = createRequire(bundle)(bundle);
