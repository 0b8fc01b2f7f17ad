/** All that is worked out about a run's time and memory. Each part is made when it is first needed. */
import type { Model } from "../../model/model.ts";
import { Budget } from "./budget.ts";
import { criticalPathOf, type Link } from "./critical-path.ts";
import { Execution } from "./execution.ts";
import { Memory } from "./memory.ts";
import { Replay } from "./replay.ts";

export class Profiler {
  readonly execution: Execution;
  private readonly made: { budget?: Budget; path?: Link[]; replay?: Replay; memory?: Memory } = {};

  constructor(readonly model: Model) {
    this.execution = new Execution(model);
  }

  get budget(): Budget {
    this.made.budget ??= new Budget(this.execution);
    return this.made.budget;
  }

  get path(): Link[] {
    this.made.path ??= criticalPathOf(this.execution);
    return this.made.path;
  }

  get replay(): Replay {
    this.made.replay ??= new Replay(this.execution);
    return this.made.replay;
  }

  get memory(): Memory {
    this.made.memory ??= new Memory(this.execution);
    return this.made.memory;
  }
}
