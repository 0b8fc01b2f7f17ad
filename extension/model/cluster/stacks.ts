/** The stacks that samples refer to. Equal frames and equal stacks are stored once, whichever node sent them. */
import { getOrAdd } from "../../common/maps.ts";
import type { EventOf, Frame } from "../../protocol/events.ts";

/** Each node numbers its own frames and stacks. These map its numbers to the model's. */
interface Numbering {
  frames: Map<number, number>;
  stacks: Map<number, number>;
}

export class Stacks {
  /** A frame's id is its place here. */
  readonly frames: Frame[] = [];
  /** Stack 0 is empty, and stands for one that was lost. */
  private readonly stacks: Int32Array[] = [new Int32Array()];
  private readonly frameIds = new Map<string, number>();
  private readonly stackIds = new Map<string, number>();
  private readonly numberings = new Map<number, Numbering>();

  add({ node, id, frameIds, added }: EventOf<"stack">): void {
    const numbering = getOrAdd(this.numberings, node, () => ({ frames: new Map(), stacks: new Map() }));
    for (const [number, frame] of added) {
      const place = `${frame.line} ${frame.name} ${frame.file}`;
      numbering.frames.set(
        number,
        getOrAdd(this.frameIds, place, () => this.frames.push(frame) - 1),
      );
    }
    const ids = frameIds.flatMap((number) => numbering.frames.get(number) ?? []);
    numbering.stacks.set(
      id,
      getOrAdd(this.stackIds, ids.join(), () => this.stacks.push(Int32Array.from(ids)) - 1),
    );
  }

  /** The model's id of the stack that `node` calls `number`. */
  idOf(node: number, number: number): number {
    return this.numberings.get(node)?.stacks.get(number) ?? 0;
  }

  /** Innermost first. */
  frameIdsOf(stack: number): Int32Array {
    return this.stacks[stack] ?? new Int32Array();
  }

  /** Innermost first. */
  framesOf(stack: number): Frame[] {
    return [...this.frameIdsOf(stack)].flatMap((id) => this.frames[id] ?? []);
  }
}
