/** The files that daskscope writes: which existing ones it may replace, and how it does so without losing them. */
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { systemCause, UnreadableFile } from "../recording/errors.ts";
import { MAGIC } from "../recording/format/format.ts";
import { decodeText } from "../recording/import/text.ts";

const HEAD_BYTES = 1024;
/** A descriptor that the shell opened. Whatever is behind it, the user has already chosen to write there. */
const DESCRIPTOR = /^\/(dev|proc\/self)\/(fd\/\d+|stdout|stderr)$/;

export interface FileKind {
  /** Completes "it is not …". */
  name: string;
  /** Tells a file of this kind by its first bytes. */
  recognises(head: Buffer): boolean;
  /** The permissions of a new file, before the umask. */
  mode: number;
}

export const RECORDING: FileKind = {
  name: "a daskscope recording",
  recognises: (head) => head.subarray(0, MAGIC.length).equals(MAGIC),
  mode: 0o600,
};

/** A kind of text file, which may since have been saved in another encoding. */
export function textKind(name: string, start: RegExp, mode = 0o600): FileKind {
  return { name, recognises: (head) => start.test(decodeText(head)), mode };
}

export interface Output {
  path: string;
  kind: FileKind;
  /** The files and folders that are read, each with what an error calls it if that is not its path. */
  inputs?: { path: string; name?: string }[];
  /** Allows replacing a file of another kind. */
  force?: boolean;
  /** What an error calls the option that named the output, and the one that forces. */
  option?: string;
  forceOption?: string;
}

function headOf(path: string): Buffer {
  const descriptor = fs.openSync(path, "r");
  try {
    const head = Buffer.alloc(HEAD_BYTES);
    return head.subarray(0, fs.readSync(descriptor, head));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** File numbers on Windows and on some network disks do not fit a double. */
export const statOf = (path: string) => fs.statSync(path, { throwIfNoEntry: false, bigint: true });

/** Makes a system error into one that names the output. Any other error passes unchanged. */
export function cannotWrite(path: string, error: unknown): unknown {
  if (!(error as NodeJS.ErrnoException).syscall) return error;
  return new UnreadableFile(`${path} cannot be written: ${systemCause(error)}.`);
}

function requireReplaceable(output: Output, file: fs.BigIntStats): void {
  const { path, kind, inputs = [], force, option = "--out", forceOption = "--force" } = output;
  const isOurs = () => file.size === 0n || kind.recognises(headOf(path));
  for (const input of inputs.filter((each) => fs.existsSync(each.path))) {
    const [read, name] = [statOf(input.path), input.name ?? input.path];
    if (read?.ino === file.ino && read.dev === file.dev)
      throw new UnreadableFile(`${option} names ${name} itself.`);
    if (
      read?.isDirectory() &&
      fs.realpathSync(path).startsWith(fs.realpathSync(input.path) + sep) &&
      !isOurs()
    )
      throw new UnreadableFile(`${option} names one of the files in ${name}, which are read.`);
  }
  if (!force && !DESCRIPTOR.test(path) && !isOurs())
    throw new UnreadableFile(
      `${path} exists, and is not ${kind.name}. Choose another name, or give ${forceOption} to replace it.`,
    );
}

function nearestFolder(path: string): string {
  const folder = dirname(path);
  return fs.existsSync(folder) || folder === path ? folder : nearestFolder(folder);
}

/** Throws `UnreadableFile` unless the output may be written. It changes nothing. */
export function checkOutput(output: Output): void {
  const { path } = output;
  try {
    const existing = statOf(path);
    if (existing?.isDirectory()) throw new UnreadableFile(`${path} cannot be written: it is a folder.`);
    if (existing?.isBlockDevice()) throw new UnreadableFile(`${path} cannot be written: it is a disk.`);
    if (existing?.isFile()) requireReplaceable(output, existing);
    if (existing) fs.accessSync(path, fs.constants.W_OK);
    // With the separator, a file in place of the folder is an error.
    else fs.accessSync(nearestFolder(resolve(path)) + sep, fs.constants.W_OK);
  } catch (error) {
    throw cannotWrite(path, error);
  }
}

/** Whether writing to `path` would replace a file. A device or a pipe is only written to. */
export function wouldReplace(path: string): boolean {
  return !DESCRIPTOR.test(path) && Boolean(statOf(path)?.isFile());
}

/** An open output. A file that it replaces stays as it was until `commit`. Its methods throw system errors. */
export class OutputFile {
  private descriptor: number;
  /** The file that `discard` removes. */
  private made: string | undefined;
  private readonly replaced: string | undefined;

  constructor(private readonly output: Output) {
    const { path, kind } = output;
    checkOutput(output);
    if (wouldReplace(path)) {
      this.replaced = fs.realpathSync(path); // a link stays a link
      const draft = `.${basename(this.replaced).slice(0, 40)}.${randomBytes(4).toString("hex")}.part`;
      this.made = join(dirname(this.replaced), draft);
    } else if (!fs.existsSync(path)) this.made = path;
    try {
      this.descriptor = fs.openSync(this.made ?? path, this.made ? "w" : "a", kind.mode);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (!this.replaced || !["EACCES", "EPERM", "EROFS"].includes(code ?? "")) throw error;
      this.descriptor = this.openInPlace(); // the file may be written, but not its folder
      this.made = undefined;
    }
  }

  write(data: string | Buffer): void {
    fs.writeFileSync(this.descriptor, data);
  }

  /** Puts what has been written in place. More may be written afterwards. */
  commit(): void {
    const { made, replaced } = this;
    if (made && replaced) {
      try {
        fs.renameSync(made, replaced);
      } catch {
        // The file is mounted by itself, or Windows has it open. If it cannot be written either, that is the error.
        const draft = this.descriptor;
        this.descriptor = this.openInPlace();
        fs.closeSync(draft);
        this.write(fs.readFileSync(made));
        fs.rmSync(made);
      }
    }
    this.made = undefined;
  }

  /** Discards whatever was not committed. */
  close(): void {
    fs.closeSync(this.descriptor);
    if (this.made) fs.rmSync(this.made, { force: true });
  }

  private openInPlace(): number {
    const { path, kind } = this.output;
    if (statOf(path)?.uid === BigInt(process.getuid?.() ?? -1))
      fs.chmodSync(path, fs.statSync(path).mode & kind.mode);
    return fs.openSync(path, "w");
  }
}

/** Writes a whole file. If that fails, it throws `UnreadableFile`, and leaves what was there before. */
export async function writeOutput(
  output: Output,
  pieces: Iterable<string | Buffer> | AsyncIterable<string | Buffer>,
): Promise<void> {
  try {
    const file = new OutputFile(output);
    try {
      for await (const piece of pieces) file.write(piece);
      file.commit();
    } finally {
      file.close();
    }
  } catch (error) {
    // A reader such as `head` closes the pipe when it has had enough.
    if ((error as NodeJS.ErrnoException).code !== "EPIPE") throw cannotWrite(output.path, error);
  }
}
