/** Answers the inspector from a report's data, as the language server does from a file. */
import { Analysis } from "../../analysis/engine/analysis.ts";
import { Ledger } from "../../analysis/engine/ledger.ts";
import type { Model } from "../../model/model.ts";
import type { SummaryData } from "../../protocol/findings.ts";
import type { Answer, QueryName, Question } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { answer } from "../../server/queries.ts";
import type { Delivery, Preface, Whole } from "../data.ts";
import { pictureName } from "../pictures.ts";
import { Still } from "../still.ts";

export type Ask = <Name extends QueryName>(name: Name, question: Question<Name>) => Answer<Name>;

class GivenLedger extends Ledger {
  constructor(
    private readonly of: Model,
    private readonly given: query.FindingData[],
  ) {
    super(of, {});
  }

  override findings(): query.FindingData[] {
    return this.given;
  }

  override keysOf({ id }: Pick<query.FindingData, "id">): ReadonlySet<number> {
    const keys = this.given.find((finding) => finding.id === id)?.keys ?? [];
    return new Set(keys.flatMap((key) => this.of.tasks.keys.find(key) ?? []));
  }
}

/** No check runs on an excerpt, where what is left out would hide some faults and look like others. */
class ExcerptAnalysis extends Analysis {
  override readonly ledger: Ledger;

  constructor(private readonly whole: Whole) {
    super(undefined, []);
    this.ledger = new GivenLedger(this.model, whole.findings);
  }

  override summary(): SummaryData {
    return this.whole.summary;
  }
}

function overviewOf(source: Still, whole: Whole, question: Question<"overview">): Answer<"overview"> {
  const opening = question.tab === "Memory" ? whole.peak : whole.overview.opening;
  const at = question.cursor ?? (question.atOpening ? opening : null) ?? whole.overview.end;
  // At any other moment, the counts would be only of the tasks that are kept.
  const [, states = []] = whole.states.find(([time]) => time === at) ?? [];
  const { workers } = query.overview(source.analysis, { at, bins: 1 });
  return { ...whole.overview, opening, states, workers };
}

function detailOf(source: Still, question: Question<"detail">): Answer<"detail"> {
  const { selection } = question;
  const detail = answer(source, "detail", question);
  const isLeftOut =
    selection.kind === "task" && !query.story(source.analysis, selection.key, { count: 0 })?.total;
  const remark = (text: string) => ({ title: "", items: [{ text }] });
  if (isLeftOut) return { ...detail, sections: [remark("This report leaves out this task's events.")] };
  const caveat = remark("This takes no account of the tasks and the events that the report leaves out.");
  return { ...detail, sections: [...detail.sections, { ...caveat, title: "Left out" }] };
}

function askingExcerpt(source: Still, whole: Whole): Ask {
  return <Name extends QueryName>(name: Name, question: Question<Name>) => {
    const picture = pictureName(name, question);
    if (picture in whole.pictures) return whole.pictures[picture] as Answer<Name>;
    if (name === "overview") return overviewOf(source, whole, question as Question<"overview">);
    if (name === "detail") return detailOf(source, question as Question<"detail">);
    return answer(source, name, question);
  };
}

export async function answering(
  { title, settings, whole }: Preface,
  deliveries: AsyncIterable<Delivery> | Iterable<Delivery>,
): Promise<Ask> {
  const analysis = whole ? new ExcerptAnalysis(whole) : new Analysis(settings);
  for await (const delivery of deliveries) {
    if ("header" in delivery) analysis.header(delivery.header);
    else if ("events" in delivery) analysis.events(delivery.events);
    else analysis.damaged();
  }
  const source = new Still(analysis, title);
  return whole ? askingExcerpt(source, whole) : (name, question) => answer(source, name, question);
}
