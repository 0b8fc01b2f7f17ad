/** What the rarer events, which a recording stores by name, change in the model. */
import { getOrAdd } from "../../common/maps.ts";
import type { Event, EventOf } from "../../protocol/events.ts";
import { exitedIn, noteClosing, noteDrained, noteKill } from "../cluster/kills.ts";
import type { Node } from "../cluster/nodes.ts";
import type { States } from "../cluster/states.ts";
import type { Model } from "../model.ts";
import { Gaps } from "./gaps.ts";

export class NamedEvents {
  private readonly gaps: Gaps;

  constructor(
    private readonly model: Model,
    private readonly states: States,
  ) {
    this.gaps = new Gaps(model, states);
  }

  /** An event that leaves the switch with `break` also gets a row in the history. */
  apply(event: Event, node: Node): void {
    const { model } = this;
    const { history, roster } = model;
    const key = "key" in event && event.key ? model.keyId(event.key) : 0;
    const stimulus = ("stimulus" in event && event.stimulus) || "";
    const worker = "worker" in event ? roster.of(event, event.worker ?? 0) : undefined;
    this.gaps.endOpenGap();
    switch (event.type) {
      case "node":
        roster.described(event);
        return;
      case "status":
        node.statuses.push(event);
        if (event.status === "closing") node.closingAt ??= event.time;
        if (event.status === "closed" || event.status === "failed") this.endNode(node, event.time);
        if (node.role === "nanny" || event.status === "init") return;
        break;
      case "closing":
        node.closingAt ??= event.time;
        node.closeReason ??= event.reason;
        break;
      case "vanished":
        node.vanished = true;
        this.endNode(node, event.time);
        break;
      case "unheard":
        this.gaps.unheard(event, node);
        return;
      case "batch-job":
        node.job = event;
        return;
      case "trimmed":
        if (event.over) this.gaps.resume(event.time);
        else this.gaps.forgetWork(event.time);
        return;
      case "running":
        node.blackBox = event;
        for (const task of node.endedAt === undefined ? event.tasks : [])
          node.runs.begin(model.keyId(task.key), task.since, 0);
        return;
      case "worker-joined":
        roster.joined(event);
        break;
      case "worker-resources":
        if (worker) worker.resources = event.resources;
        return;
      case "worker-status":
        worker?.statuses.push(event);
        return;
      case "worker-left":
        if (worker) worker.left ??= event;
        if (worker && event.stimulus.startsWith("check-worker-ttl")) worker.killedFor ??= "ttl";
        break;
      case "worker-exit": {
        const ended = exitedIn(roster, event);
        if (ended) ended.exit = event;
        break;
      }
      case "restart":
        // A worker that outlives a failed restart can still die.
        if (worker && event.outcome !== "recovered")
          worker.restarted =
            event.outcome === "failed" ? worker.end !== undefined : event.outcome !== "refused";
        break;
      case "scatter":
        for (const [index, text] of event.keys.entries()) {
          const scattered = model.keyId(text);
          if (event.bytes) model.tasks.bytes.set(scattered, event.bytes[index] ?? 0);
          model.tasks.meet(scattered);
          this.states.scattered(node, scattered, event.time);
        }
        return;
      case "found":
        for (const [text, state, age, serial] of event.tasks)
          this.states.found(node, model.keyId(text), state, event.time - age, node.incarnations.get(serial));
        return;
      case "snapshot":
        model.snapshots.reported(node, event);
        return;
      case "inputs":
        model.snapshots.addInputs(event);
        return;
      case "contact":
        model.contact.changed(event);
        return;
      case "attached":
        model.attachedAt ??= event.time;
        this.states.joinedLate = true;
        break;
      case "thinned":
        this.gaps.thinned(event);
        return;
      case "cleared":
        this.states.clear(node, event.time);
        break;
      case "steal-request":
        model.steals.requested(event, key);
        break;
      case "steal-outcome": {
        const thief = model.steals.answered(event);
        const move = { time: event.time, from: "processing", to: "processing", stimulus };
        if (event.verdict !== "confirm") break;
        if (model.snapshots.partial.has(node)) this.states.catchUp(move, node, key);
        this.states.onScheduler("stolen", move, node, key, thief);
        break;
      }
      case "stream":
        model.streams.changed(event);
        if (event.action.startsWith("sender")) return;
        break;
      case "reader-start":
        model.streams.readerStarted(event);
        return;
      case "reader-end":
        model.streams.readerEnded(event);
        break;
      case "fault":
        this.takeFault(event, node, key);
        return;
      case "activity":
        node.activities.push(event);
        if (!event.wait) return;
        break;
      case "released":
        model.fates.releases.set(key, event);
        break;
      case "built":
        model.origins.built(event);
        return;
      case "cell":
        model.cells.ran(event);
        return;
      case "cluster":
        if (event.file) model.workload.cluster = { file: event.file, line: event.line };
        return;
      case "rewritten":
        model.origins.rewritten(event);
        return;
      case "graph":
        model.workload.sent(event);
        return;
      case "call":
        model.workload.called(event);
        return;
      case "step":
        model.workload.steps.set(event.name, event);
        return;
      case "lock-made":
        model.workload.locks.set(event.name, { file: event.file, line: event.line });
        return;
      case "published":
        for (const text of event.keys) model.workload.published.set(model.keyId(text), event);
        return;
      case "totals":
        for (const totals of event.prefixes) model.workload.totals.set(totals.prefix, totals);
        return;
      case "trace":
        model.origins.traced(key, node.role === "scheduler" ? "scheduler" : "worker", event);
        return;
      case "erred":
        model.failures.erred.set(key, event);
        // The size cap has left out its transitions, and the results that failed with it.
        if (model.blindUntil === Number.POSITIVE_INFINITY) {
          model.tasks.meet(key);
          model.fates.requested(key, event.time);
          this.states.jump("found", event.time, node, key, "erred");
        }
        return;
      case "refused":
        for (const each of event.keys.map((text) => model.keyId(text)))
          if (model.fates.refused(each, this.states.on(node, each))) model.failures.refused.set(each, event);
        break;
      case "debugged":
        if (event.stopped) model.debugged.set(key, node);
        else model.debugged.delete(key);
        break;
      case "uncaught":
        model.failures.uncaught = event;
        break;
      case "logged":
      case "logged-end":
        model.logged.push(event);
        return;
      case "suspicious":
      case "unanswered":
      case "versions":
      case "usage":
      case "used":
        return;
      case "topic":
      case "log":
        if (event.type === "log") node.log.push({ time: event.time, text: event.text });
        noteKill(model.roster, event);
        if (event.type === "topic") noteDrained(roster, event);
        if (event.type === "topic" && model.attachedAt !== undefined) noteClosing(roster, event);
        break;
      case "notice":
        model.notices.set(event.feature, event.text);
        model.partial ||= event.partial === true;
        return;
      case "dropped":
        this.gaps.dropped(event);
        break;
      case "pause":
        if (!model.end) model.pauses.begin(event);
        return;
      case "resume":
        model.pauses.finish(event.time);
        return;
      case "stopping":
        model.stoppingAt ??= event.time;
        return;
      case "carrying-on":
        model.stoppingAt = undefined;
        return;
      case "saved":
        model.saved = true;
        return;
      case "end":
        model.pauses.finish(event.time);
        model.contact.finish();
        model.end = event;
        return;
    }
    history.note(event, key, stimulus);
  }

  private endNode(node: Node, time: number): void {
    node.endedAt ??= time;
    node.runs.cutOff(time);
    this.states.clear(node, time);
  }

  private takeFault(event: EventOf<"fault">, node: Node, key: number): void {
    const { model } = this;
    const { history } = model;
    if (event.kind === "invalid-transition") {
      const kind = node.role === "scheduler" ? "failed-scheduler" : "failed-worker";
      model.failedRows.push(
        history.note(event, key, event.stimulus, history.edgeFor(kind, event.from ?? "", event.to ?? "")),
      );
      return;
    }
    if (event.fatal) node.fatal ??= event;
    const keys = (event.keys ?? []).map((text) => model.keyId(text));
    for (const failed of keys) getOrAdd(model.transferFaults, failed, () => []).push(event);
    history.note(event, key || keys[0], event.stimulus);
  }
}
