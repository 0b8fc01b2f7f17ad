/** A file that cannot be read, with a message for the person who chose it. */
export class UnreadableFile extends Error {
  override name = "UnreadableFile";
}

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
    EROFS: "the disk is read-only",
  };
  const { code, message } = error as NodeJS.ErrnoException;
  return causes[code ?? ""] ?? message;
}
