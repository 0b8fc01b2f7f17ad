/** The loopback port that each process's debugpy connects to. A connection must present a token that we gave out. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { sameSecret } from "../../session/secret.ts";
import { Debugpy } from "./debugpy.ts";

/** What a connection may use before it has presented a token. */
const UNAUTHORIZED_BYTES = 4096;
const UNAUTHORIZED_MS = 30_000;

/** Lets one debugpy connect. */
export interface Invitation {
  port: number;
  token: string;
  client: Promise<Debugpy>;
  withdraw(): void;
}

export class DebugpyListener {
  private readonly invited = new Map<string, (client: Debugpy) => void>();
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));
  private listening: Promise<unknown> | undefined;

  /** The port is opened for the first invitation. */
  async invite(): Promise<Invitation> {
    this.listening ??= once(this.server.listen(0, "127.0.0.1"), "listening");
    await this.listening;
    const token = randomBytes(24).toString("hex");
    return {
      port: (this.server.address() as AddressInfo).port,
      token,
      client: new Promise((resolve) => this.invited.set(token, resolve)),
      withdraw: () => this.invited.delete(token),
    };
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(socket: Socket): void {
    const refuse = () => socket.destroy();
    const limitSize = () => socket.bytesRead > UNAUTHORIZED_BYTES && refuse();
    this.sockets.add(socket);
    socket.setNoDelay().setTimeout(UNAUTHORIZED_MS, refuse);
    socket.on("error", refuse).on("data", limitSize);
    socket.on("close", () => this.sockets.delete(socket));
    const client = new Debugpy(socket);
    // A connection that fails here is nobody's yet. If it was invited, whoever waits for it reports that it never came.
    client.request("pydevdAuthorize").then((answer) => {
      const [, admit] =
        [...this.invited].find(([token]) => sameSecret(answer?.clientAccessToken, token)) ?? [];
      socket.setTimeout(0).off("data", limitSize);
      if (admit) admit(client);
      else refuse();
    }, refuse);
  }
}
