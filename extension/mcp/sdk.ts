/** The MCP SDK and the schemas that it takes. This is a bundle of its own, so that no other command has to load it. */
import * as zod from "zod";

export { McpServer } from "@modelcontextprotocol/server";
export { serveStdio } from "@modelcontextprotocol/server/stdio";

export const z = {
  enum: zod.enum,
  int: zod.int,
  number: zod.number,
  strictObject: zod.strictObject,
  string: zod.string,
};
