/** The files of a tar archive, as it streams. */
import { setImmediate as settle } from "node:timers/promises";
import { extract, type Header } from "tar-stream";
import { UnreadableFile } from "../../errors.ts";
import type { Chunks } from "./bytes.ts";

export interface Member {
  name: string;
  chunks: Chunks;
}

/**
 * Each header, followed by its content. tar-stream's own iterator drops what it has buffered when an
 * archive is cut short, and the last lines of a log are those that matter.
 */
async function* piecesOf(chunks: Chunks): AsyncGenerator<Header | Buffer> {
  const pieces: (Header | Buffer)[] = [];
  let failure: Error | undefined;
  const parser = extract();
  parser.on("entry", (header, content, next) => {
    pieces.push(header);
    content.on("data", (chunk) => pieces.push(chunk as Buffer)).on("end", () => next());
  });
  parser.on("error", (error) => {
    failure = error;
  });
  for await (const chunk of chunks) {
    parser.write(chunk);
    await settle(); // the parser does no IO, so by then it has dealt with the whole chunk
    yield* pieces.splice(0);
    if (failure) throw new UnreadableFile(`it is a damaged tar archive (${failure.message})`);
  }
  parser.end(undefined);
  await settle();
  if (failure) throw new UnreadableFile("it is cut short");
}

/** A member's bytes can be read only until the next is asked for. A fault of the archive is thrown between members. */
export async function* tarMembers(chunks: Chunks): AsyncGenerator<Member> {
  const pieces = piecesOf(chunks);
  let upcoming = pieces.next();
  /** An unpacker that reads ahead may ask for more after its member has been left. */
  async function* content(isCurrent: () => boolean) {
    for (;;) {
      // The loop below awaits the same promise, and throws its error.
      const piece = (await upcoming.catch(() => undefined))?.value;
      if (!Buffer.isBuffer(piece) || !isCurrent()) return;
      advance();
      yield piece;
    }
  }
  function advance(): void {
    upcoming = pieces.next();
    upcoming.catch(() => undefined); // it may fail before anything awaits it
  }
  for (let piece = await upcoming; !piece.done; piece = await upcoming) {
    advance();
    const { value } = piece;
    if (Buffer.isBuffer(value) || !(value.type === "file" || value.type === "contiguous-file")) continue;
    let isCurrent = true;
    yield { name: value.name, chunks: content(() => isCurrent) };
    isCurrent = false;
  }
}
