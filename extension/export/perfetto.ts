/** A trace in the JSON format that Perfetto opens: a process for each worker, and steals as flows. */

import { verdictAt } from "../model/cluster/steals.ts";
import type { Model } from "../model/model.ts";
import type { Finding } from "../protocol/findings.ts";

/** Workers' process ids are their incarnations', which start at 1. */
const SCHEDULER = 1_000_000;
const STEALS = 1;
const FIRST_THREAD = 2;

function* traceEvents(model: Model, findings: Finding[]): Generator<object> {
  const micros = (time: number) => Math.round((Math.min(time, model.now) - model.start) * 1e6);
  const name = (what: string, pid: number, tid: number, text: string) => ({
    ph: "M",
    name: `${what}_name`,
    pid,
    tid,
    args: { name: text },
  });
  yield name("process", SCHEDULER, 0, "scheduler");
  for (const { check, severity, message, start } of findings) {
    yield {
      ph: "i",
      s: "g",
      name: check,
      cat: "finding",
      pid: SCHEDULER,
      tid: 0,
      ts: micros(start),
      args: { severity, message },
    };
  }
  for (const { id: pid, fullName, node } of model.roster.incarnations) {
    yield name("process", pid, 0, fullName);
    yield name("thread", pid, STEALS, "steals");
    if (node?.incarnation?.id !== pid) continue;
    for (const [index, { start, end, key, failed }] of node.runs.tracks.entries()) {
      const [tid, raised] = [FIRST_THREAD + index, new Set(failed)];
      yield name("thread", pid, tid, `thread ${index + 1}`);
      for (let run = 0; run < key.length; run++) {
        const [ts, args] = [
          micros(start.get(run)),
          { key: model.keyText(key.get(run)), failed: raised.has(run) },
        ];
        yield {
          ph: "X",
          name: model.tasks.prefixOf(key.get(run)),
          cat: "task",
          pid,
          tid,
          ts,
          dur: micros(end.get(run)) - ts,
          args,
        };
      }
    }
    const { times, values } = node.memory;
    for (let i = 0; i < times.length; i++) {
      yield {
        ph: "C",
        name: "memory",
        pid,
        ts: micros(times.get(i)),
        args: {
          process: values.process.get(i),
          managed: values.managed.get(i),
          spilled: values.spilled.get(i),
        },
      };
    }
  }
  // A flow binds to the slice that it falls in, so each end gets a slice of its own microsecond.
  const taken = new Set<string>();
  for (const steal of model.steals.all()) {
    const { request, outcome, victim, thief, id } = steal;
    if (!victim || !thief) continue;
    const args = { key: request.key, stimulus: request.stimulus, outcome: verdictAt(steal) };
    let ts = 0;
    for (const [ph, { id: pid }, time] of [
      ["s", victim, request.time],
      ["f", thief, outcome?.time ?? model.now],
    ] as const) {
      for (ts = Math.max(ts + 1, micros(time)); taken.has(`${pid} ${ts}`); ) ts++;
      taken.add(`${pid} ${ts}`);
      yield { ph: "X", name: `steal ${args.outcome}`, cat: "steal", pid, tid: STEALS, ts, dur: 1, args };
      yield { ph, bp: "e", id: id + 1, name: "steal", cat: "steal", pid, tid: STEALS, ts };
    }
  }
}

export function* perfetto(model: Model, findings: Finding[]): Generator<string> {
  let before = '{"displayTimeUnit":"ms","traceEvents":[\n';
  for (const event of traceEvents(model, findings)) {
    yield before + JSON.stringify(event);
    before = ",\n";
  }
  yield "\n]}\n";
}
