/** Listens on loopback for probes, checks their token, and cuts what they send into frames. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { greeting } from "../protocol/schema/commands.ts";
import { Invalid, parse } from "../protocol/schema/validate.ts";
import { Deframer, FRAME_BYTES, unframe } from "../recording/probes/wire.ts";
import type { Probe } from "./probe.ts";
import { sameSecret } from "./secret.ts";

const HELLO_BYTES = 1024;
const HELLO_MS = 30_000;

export interface Hello {
  process: string;
  pid: number;
}

interface Listener {
  /** Before any bytes that have come are taken in. */
  reading(): void;
  /** Gives the probe whose socket this now is. */
  greeted(socket: Socket, hello: Hello): Probe;
  frame(probe: Probe, frame: unknown): void;
  unlinked(probe: Probe): void;
  /** The link is cut after this. */
  failed(probe: Probe | undefined, error: unknown): void;
}

export class Links {
  readonly token = randomBytes(24).toString("hex");
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.accept(socket));

  constructor(private readonly listener: Listener) {}

  async listen(): Promise<number> {
    await once(this.server.listen(0, "127.0.0.1"), "listening");
    return (this.server.address() as AddressInfo).port;
  }

  /** Stops listening, and waits for every link to end. */
  async close(): Promise<void> {
    await new Promise((resolve) => this.server.close(resolve));
    await Promise.all([...this.sockets].map((socket) => new Promise((r) => socket.on("close", r))));
  }

  cutAll(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(socket: Socket): void {
    const { listener } = this;
    const frames = new Deframer(HELLO_BYTES);
    let probe: Probe | undefined;
    this.sockets.add(socket);
    socket.setNoDelay().setTimeout(HELLO_MS, () => socket.destroy());
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      this.sockets.delete(socket);
      if (probe?.socket === socket) listener.unlinked(probe);
    });
    socket.on("data", (chunk: Buffer) => {
      listener.reading();
      try {
        for (const body of frames.push(chunk)) {
          if (probe) listener.frame(probe, unframe(body));
          else probe = this.greet(socket, unframe(body));
          frames.limit = FRAME_BYTES;
        }
      } catch (error) {
        // Anything on this machine can connect, so a bad greeting is no news.
        if (probe || !(error instanceof Invalid)) listener.failed(probe, error);
        socket.destroy();
      }
    });
  }

  private greet(socket: Socket, frame: unknown): Probe {
    const [, hello] = parse(greeting, frame);
    if (!sameSecret(hello.token, this.token)) throw new Invalid("the token is wrong");
    return this.listener.greeted(socket.setTimeout(0), hello);
  }
}
