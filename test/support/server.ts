/** The real language server, with no editor. */
import { fork } from "node:child_process";
import { join } from "node:path";
import { createMessageConnection, IPCMessageReader, IPCMessageWriter } from "vscode-jsonrpc/node";
import { DEFAULT_CHECK_SETTINGS } from "../../extension/protocol/findings.ts";
import { METHODS } from "../../extension/protocol/queries.ts";
import { ROOT } from "../../scripts/lib/steps.ts";

export async function startServer() {
  const server = fork(join(ROOT, "dist", "server.js"), ["--node-ipc"], { execArgv: [] });
  const connection = createMessageConnection(new IPCMessageReader(server), new IPCMessageWriter(server));
  connection.listen();
  await connection.sendRequest("initialize", { capabilities: {} });
  return {
    server,
    connection,
    open: (path) =>
      connection.sendRequest(METHODS.open, { id: "only", paths: [path], settings: DEFAULT_CHECK_SETTINGS }),
    ask: (name, args) => connection.sendRequest(METHODS.query, { id: "only", name, args }),
  };
}
