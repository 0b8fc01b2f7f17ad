/** What each event changes in the model. The frequent ones, which are rows in a recording, are here. */
import type { Event, EventOf } from "../../protocol/events.ts";
import { LAPSE_SECONDS } from "../cluster/nodes.ts";
import { States } from "../cluster/states.ts";
import type { Model } from "../model.ts";
import { NamedEvents } from "./named.ts";

export class Ingest {
  readonly states: States;
  private readonly named: NamedEvents;

  constructor(private readonly model: Model) {
    this.states = new States(model.history, model.roster, model.tasks, model.fates);
    this.named = new NamedEvents(model, this.states);
  }

  apply(event: Event): void {
    const { model } = this;
    const { history, roster } = model;
    const node = roster.node(event.node);
    model.events++;
    const { time } = event;
    if (time > model.now) model.now = time;
    else if (time < model.start) model.start = time;
    switch (event.type) {
      case "transition": {
        model.transitions.scheduler++;
        const worker = event.worker === 0 ? undefined : node.incarnations.get(event.worker);
        const key = model.keyId(event.key);
        if (this.states.beginsMidStory) this.states.catchUp(event, node, key);
        this.states.onScheduler("scheduler", event, node, key, worker);
        return;
      }
      case "worker-transition": {
        model.transitions.worker++;
        this.states.onWorker("worker", event, node, model.keyId(event.key));
        return;
      }
      case "task":
        model.tasks.declare(model.snapshots.withInputs(event), model.keyId(event.key));
        return;
      case "submit": {
        const keys = event.keys.map((key) => model.keyId(key));
        model.tasks.submitted(event);
        model.workload.submitted(event, node, keys);
        if (!node.servesTasks) for (const key of keys) model.fates.requested(key, time);
        return;
      }
      case "cost":
      case "grew":
      case "lock":
        node.runs.measure(model.keyId(event.key), event);
        return;
      case "spill":
        node.traffic.spilled(event, model.keyId(event.key));
        return;
      case "run-start":
        node.runs.begin(model.keyId(event.key), event.time, event.thread);
        return;
      case "run-end":
        node.runs.finish(model.keyId(event.key), event.time, event.failed !== 0);
        if (event.failed === 0) model.tasks.bytes.set(model.keyId(event.key), event.bytes);
        return;
      case "replica":
        this.states.replica(event, node, model.keyId(event.key));
        return;
      case "stream-sample":
        model.streams.of(event).samples.add(event);
        return;
      case "memory":
        node.memory.add(event);
        if (model.elapsed(node.lastPulse, event.time) > LAPSE_SECONDS) node.steadySince = event.time;
        node.lastPulse = event.time;
        return;
      case "handled":
        model.deliveries.counted(event);
        return;
      case "heartbeat":
        roster.of(event, event.worker)?.heartbeats.push(event.time);
        return;
      case "transfer":
        node.traffic.transferred(
          event,
          event.keys.map((key) => model.keyId(key)),
        );
        if (event.stage === "failed" || event.stage === "busy")
          history.note(event, model.keyId(event.keys[0] ?? ""), event.stimulus);
        else if (event.stage === "start") this.startTransfer(event);
        return;
      case "stack":
        model.samples.stacks.add(event);
        return;
      case "samples":
        model.samples.add(event);
        return;
      case "clock":
        return;
      default:
        this.named.apply(event, node);
    }
  }

  private startTransfer(event: EventOf<"transfer">): void {
    const { model } = this;
    const edge = model.history.edgeFor("fetching", "", "");
    const peer = model.roster.at(event.peer, event.time)?.id ?? 0;
    for (const key of event.keys) {
      model.history.add(edge, event.time, event.node, model.keyId(key), event.stimulus, peer);
    }
  }
}
