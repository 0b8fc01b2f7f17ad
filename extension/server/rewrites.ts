/** Notices that the files of an open document have been written again. */
import { isStamps, signatureOf } from "../session/signature.ts";

const POLL_MS = 1000;
/** A file is read again once it has stopped changing, or after this many polls. */
const MOST_POLLS_CHANGING = 30;

export class RewriteWatch {
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;
  private read: string | undefined;
  private last: string | undefined;
  private pollsChanging = 0;

  constructor(
    private readonly paths: string[],
    /** While this holds, the reader takes in the changes itself. */
    private readonly isFollowed: () => boolean,
    private readonly onRewritten: () => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Call this just before the files are read. */
  async start(): Promise<void> {
    this.read = await signatureOf(this.paths);
    this.pollAfter(POLL_MS);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private pollAfter(milliseconds: number): void {
    if (!this.stopped) this.timer = setTimeout(() => this.poll().catch(this.onError), milliseconds).unref();
  }

  private async poll(): Promise<void> {
    const began = performance.now();
    const now = await signatureOf(this.paths);
    if (this.isFollowed() && now !== undefined && isStamps(now)) this.read = now;
    const changed = now !== undefined && !(this.read !== undefined && now.startsWith(this.read));
    const settled = now === this.last;
    this.last = now;
    this.pollsChanging = changed ? this.pollsChanging + 1 : 0;
    if (changed && (settled || this.pollsChanging > MOST_POLLS_CHANGING) && !this.stopped) this.onRewritten();
    else this.pollAfter(Math.max(POLL_MS, 20 * (performance.now() - began)));
  }
}
