import { example, scenario } from "../support/cli.ts";

/** Each with the outcome that shows that it did what it is here for. */
export const HEALTHY = [
  { script: example("healthy_churn"), outcome: /completed steals_confirmed=[1-9]/ },
  { script: example("stale_thief"), outcome: /completed stale_worker_state=False/ },
  ...Object.entries({
    collections: /\(400000, 7\)/,
    adaptive: /1/,
    spilling: /\(True, 720000000\)/,
    coordination: /\(20, 8, 1, 42\)/,
    near_misses: /\[1, 'kept', 5, 3, 3\]/,
    stolen_back_once: /\[True, 1, True\]/,
    short_stall: /0/,
    closed_with_data: /2/,
    never_closed: /None/,
  }).map(([name, outcome]) => ({ script: scenario("healthy"), name, outcome })),
  { script: scenario("lifecycles"), name: "resubmitted", outcome: /\(True, True\)/ },
  { script: scenario("lifecycles"), name: "opaque_released_at_once", outcome: /released/ },
  { script: scenario("schedulers"), name: "killed_when_done", outcome: /True/ },
  { script: scenario("schedulers"), name: "left_by_its_script", outcome: /ending/ },
  { script: scenario("hangs"), name: "close_calls", outcome: /\[7, None\]/ },
  { script: scenario("hangs"), name: "refused_graph", outcome: /\('error', 7\)/ },
  { script: scenario("everyday"), name: "everything", outcome: /13/ },
  { script: scenario("healthy"), name: "holds_scattered_data", outcome: /\[1, 2\]/, release: "2022.6.0" },
  ...Object.entries({ slow_scheduler: /7/, slow_worker: /7/, slow_answer_to_a_steal: /\(1, True\)/ }).map(
    ([name, outcome]) => ({ script: scenario("backlogs"), name, outcome }),
  ),
  { script: scenario("backlogs"), name: "own_op", outcome: /'name': 'a'/ },
  // Each outcome is Dask's own total, which is still wrong after the audits.
  ...Object.entries({ released_while_waiting: /1/, seceded: /True/, rounded: /True/ }).map(
    ([name, outcome]) => ({ script: scenario("tallies"), name, outcome, release: "2022.4.2" }),
  ),
];
