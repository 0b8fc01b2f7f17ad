/** How far the clock of each file's writer is ahead of the scheduler's. */
import type { Headed } from "./file.ts";

/** A disk's clock is coarse, and a slow disk answers late. A smaller difference by it counts as none. */
const DISK_SECONDS = 2;

/** A scheduler hears of a client between the start and the end of its connecting, and then answers at once. */
function byMeeting(file: Headed, schedulers: Headed[]): number | undefined {
  for (const [client, [began, ended]] of file.connected) {
    const arrived = schedulers.find(({ arrived }) => arrived.has(client))?.arrived.get(client);
    if (arrived !== undefined) return began <= arrived && arrived <= ended ? 0 : ended - arrived;
  }
  return undefined;
}

export class Clocks {
  private readonly schedulers: Headed[];
  private readonly known = new Map<Headed, number>();

  constructor(files: Headed[]) {
    this.schedulers = files.filter(({ hasScheduler }) => hasScheduler);
    for (const file of files) {
      const ahead = file.hasScheduler ? 0 : (file.measured?.ahead ?? byMeeting(file, this.schedulers));
      if (ahead !== undefined) this.known.set(file, ahead);
    }
  }

  /** From Dask's own messages: the file's, or those of another process with the same clock, as a nanny's worker. */
  measured(file: Headed): number | undefined {
    const own = this.known.get(file);
    if (own !== undefined) return own;
    const { host, diskAhead } = file.header;
    for (const [{ header }, ahead] of this.known)
      if (header.host === host && Math.abs(header.diskAhead - diskAhead) < DISK_SECONDS) return ahead;
    return undefined;
  }

  /** A process that never reached its scheduler is compared with it by the clock of the disk. */
  of(file: Headed): number {
    const byDisk = (this.schedulers.at(-1) ?? file).header.diskAhead - file.header.diskAhead;
    return this.measured(file) ?? (Math.abs(byDisk) < DISK_SECONDS ? 0 : byDisk);
  }
}
