/** A route on loopback that a test can cut or freeze. */
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";

export class Relay {
  port = 0;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((near) => void this.carry(near));
  /** Faults can overlap, so each kind is counted. */
  private cuts = 0;
  private freezes = 0;
  private readonly held: (() => void)[] = [];

  private constructor(private readonly target: () => Promise<number>) {}

  static async to(target: () => Promise<number>): Promise<Relay> {
    const relay = new Relay(target);
    await once(relay.server.listen(0, "127.0.0.1"), "listening");
    relay.port = relay.server.address().port;
    return relay;
  }

  /** Resets every connection, with whatever it holds, and each new one until the function is called. */
  cut(): () => void {
    this.cuts++;
    for (const socket of this.sockets) socket.destroy();
    return () => void this.cuts--;
  }

  freeze(): () => void {
    this.freezes++;
    return () => {
      if (--this.freezes === 0) for (const step of this.held.splice(0)) step();
    };
  }

  close(): void {
    this.server.close();
    this.cut();
  }

  private pass(step: () => void): void {
    if (this.freezes > 0) this.held.push(step);
    else step();
  }

  private async carry(near: Socket): Promise<void> {
    this.track(near);
    const port = await this.target().catch(() => 0); // the round reports a job that never started
    if (this.cuts > 0 || port === 0 || near.destroyed) return void near.destroy();
    const far = this.track(connect(port, "127.0.0.1"));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (chunk) => this.pass(() => to.write(chunk)));
      from.on("close", () => this.pass(() => to.end()));
    }
  }

  private track(socket: Socket): Socket {
    this.sockets.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => this.sockets.delete(socket));
    return socket.setNoDelay();
  }
}
