/** `daskscope mcp`, through the SDK's own client. */
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { CLI } from "./cli.ts";

export async function connect({ args = [], cwd = undefined } = {}) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(
    new StdioClientTransport({
      command: process.execPath,
      args: [CLI, "mcp", ...args],
      cwd,
      env: process.env,
    }),
  );
  async function call(name, args) {
    const { content, isError } = await client.callTool({ name, arguments: args });
    return { text: content[0].text, isError };
  }
  return {
    client,
    call,
    async ask(name, args = {}) {
      const { text, isError } = await call(name, args);
      if (isError) throw new Error(text);
      return JSON.parse(text);
    },
  };
}
