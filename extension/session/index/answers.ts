/** The answers that are kept beside an index, each in a small file that is written when it is first asked for. */
import { join } from "node:path";
import type { Answers } from "../../analysis/engine/analysis.ts";
import type { Model } from "../../model/model.ts";
import { IndexFile, IndexWriter } from "../../recording/index/file.ts";

export class StoredAnswers implements Answers {
  private readonly known = new Map<string, { question: string; answer: unknown }>();
  private readonly events: number;

  /** `attempt` runs a write that may fail. `file` is the index that the model is read from, if it is. */
  constructor(
    private readonly model: Model,
    private readonly place: { folder: string; identity: string; attempt(write: () => void): void },
    private readonly file?: IndexFile,
  ) {
    this.events = model.events;
  }

  recall<T>(name: string, question: string, make: () => T): T {
    if (this.model.events !== this.events) return make();
    if (this.known.get(name)?.question !== question)
      this.known.set(name, { question, answer: this.find(name, question, make) });
    return this.known.get(name)?.answer as T;
  }

  private find(name: string, question: string, make: () => unknown): unknown {
    const { place } = this;
    const [path, identity] = [join(place.folder, name), `${place.identity} ${question}`];
    const stored = IndexFile.open(path, identity);
    stored?.close();
    if (stored) return stored.root;
    const answer = make();
    // An insight that met the damage has caught its error, and left a hole in the answer.
    if (this.file?.damage) throw this.file.damage;
    place.attempt(() => IndexWriter.write(path, identity, () => answer));
    return answer;
  }
}
