/** An analysis that will take no more events, without the detectors and their state. An index stores this. */
import type { Model } from "../../model/model.ts";
import { Analysis } from "./analysis.ts";
import { type FindingData, Ledger } from "./ledger.ts";

export class Settled {
  readonly model: Model;
  readonly findings: FindingData[];
  /** All the keys of each finding, by its id. */
  readonly keys: Map<number, ReadonlySet<number>>;
  readonly leadingKey: number | undefined;

  constructor({ model, ledger }: Analysis) {
    this.model = model;
    this.findings = ledger.findings();
    this.keys = new Map(this.findings.map((finding) => [finding.id, ledger.keysOf(finding)]));
    this.leadingKey = ledger.leadingKey();
  }
}

class SettledLedger extends Ledger {
  constructor(private readonly settled: Settled) {
    super(settled.model, {});
  }

  override findings(): FindingData[] {
    return this.settled.findings;
  }

  override leadingKey(): number | undefined {
    return this.settled.leadingKey;
  }

  override keysOf({ id }: Pick<FindingData, "id">): ReadonlySet<number> {
    return this.settled.keys.get(id) ?? new Set();
  }
}

export class SettledAnalysis extends Analysis {
  override readonly ledger: Ledger;

  constructor(settled: Settled) {
    super(undefined, [], settled.model);
    this.ledger = new SettledLedger(settled);
  }
}
