/** A file that cannot be read, with a message for the person who chose it. */
export class UnreadableFile extends Error {
  override name = "UnreadableFile";
}

/** It has nothing of Dask's in it, or nothing new, so nothing is lost without it. */
export class NeedlessFile extends UnreadableFile {}

/** A system error's cause in plain words. */
export function systemCause(error: unknown): string {
  const causes: Record<string, string> = {
    ENOENT: "there is no such file",
    EISDIR: "it is a folder",
    EACCES: "permission is denied",
    ENOTDIR: "a part of its path is not a folder",
    ENOSPC: "the disk is full",
    EDQUOT: "the disk quota is used up",
    EFBIG: "the file has reached the limit on its size",
    ELOOP: "its links go round in a circle",
    EROFS: "the disk is read-only",
  };
  const { code, message } = error as NodeJS.ErrnoException;
  return causes[code ?? ""] ?? message;
}

/** Any other error is a bug. */
export function isFaultOfFile(error: unknown): boolean {
  return error instanceof UnreadableFile || Boolean((error as NodeJS.ErrnoException).syscall);
}

/** Adds the file's name to a fault of the file. Any other error passes unchanged. */
export function cannotRead(name: string, error: unknown): unknown {
  return isFaultOfFile(error) ? new UnreadableFile(`${name} cannot be read: ${systemCause(error)}.`) : error;
}
