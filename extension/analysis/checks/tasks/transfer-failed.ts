import type { Node } from "../../../model/cluster/nodes.ts";
import { taskAt } from "../../../model/snapshot.ts";
import type { EventOf } from "../../../protocol/events.ts";
import { errorText } from "../../../words/format.ts";
import type { Check, Draft } from "../../engine/check.ts";
import { hasSettled } from "../../engine/deferred.ts";
import { agree, frameText, keyList, storyLines, usersFrame } from "../../engine/phrases.ts";
import { type Repeat, Repeats } from "../../engine/repeats.ts";

/** Stands for the exception of a connection that has not yet raised one. */
const UNANSWERED = { type: "", message: "" };

export const transferFailed: Check = {
  id: "transfer-failed",
  title: "A dependency cannot be fetched or unpickled",
  watch({ model, lasted, responsive, happened }) {
    const { history, roster, tasks } = model;
    const repeats = new Repeats(model);
    const open = new Map<string, { group: Repeat; heard: number; draft?: Draft }>();
    /** Since when each worker has been connecting to each peer. */
    const connecting = new Map<Node, Map<string, number>>();

    /** The tasks that wait, on the workers concerned, for a key that did not arrive. */
    const waiting = ({ keys, workers }: Repeat) =>
      keys
        .slice(0, 100)
        .flatMap((key) =>
          workers.flatMap(({ node }) =>
            node && history.stateOf(node.states.get(key)) !== "memory"
              ? tasks
                  .dependentsOf(key)
                  .filter((dependent) => history.stateOf(node.states.get(dependent)) === "waiting")
              : [],
          ),
        );

    const describe = ({ first, last, keys, workers }: Repeat, stuck: number[]): Draft => {
      const { error } = first.error === UNANSWERED ? last : first;
      const cause = error === UNANSWERED ? `connecting to ${first.address} gets no answer` : errorText(error);
      const peer = roster.at(first.address ?? "", first.time);
      const own = usersFrame(first.frames);
      const unpickling = first.frames.some(({ name }) => /loads|deserialize/.test(name));
      return {
        severity: stuck.length > 0 ? "error" : "warning",
        message: `${workers[0]?.label} cannot ${unpickling ? "unpickle" : "fetch"} ${keyList(model, keys)} from ${peer?.label ?? first.address}: ${cause}${own ? `, in ${frameText(own)}` : ""}.${stuck.length > 0 ? ` ${keyList(model, stuck)} ${agree(stuck, "waits", "wait")} for it there, and will neither run nor fail.` : ""}`,
        advice:
          error === UNANSWERED
            ? "Workers must reach each other, not only the scheduler. Look for a firewall, and check their --interface or --contact-address."
            : first.network
              ? `The scheduler still lists ${peer?.label ?? "that worker"} as the holder. Check that the workers can reach each other, and look in its log for a result that it cannot pickle.`
              : "Return something that any process can pickle and unpickle, or run both tasks on one worker.",
        start: first.time,
        keys: [...keys, ...stuck],
        workers,
        source: tasks.sourceOf(stuck[0] ?? keys[0] ?? 0),
        stack: first.frames,
        evidence: storyLines(model, keys[0] ?? 0),
      };
    };

    const failed = (event: EventOf<"fault">) => {
      const subject = event.network
        ? `network ${event.address}`
        : `${event.error.type} ${event.frames[0]?.name ?? ""}`;
      const group = repeats.add(subject, event);
      if (!open.has(subject)) open.set(subject, { group, heard: model.now });
    };

    /** While both event loops run, a connection takes a moment, however large the transfer is. */
    const lookAtConnections = () => {
      for (const [node, peers] of connecting) {
        for (const [address, time] of peers) {
          const peer = roster.at(address);
          if (!lasted(time) || !responsive(node) || !responsive(peer?.node)) continue;
          peers.delete(address);
          const keys = [...node.states.keys((row) => history.stateOf(row) === "flight")]
            .filter((key) => taskAt(model, key, model.now).onWorkers.get(node)?.peer === peer)
            .map((key) => model.keyText(key));
          const rest = { address, keys, network: true, error: UNANSWERED, frames: [] };
          failed({ type: "fault", kind: "transfer", time, node: node.id, ...rest });
        }
        if (peers.size === 0 || node.leaving()) connecting.delete(node);
      }
    };

    return {
      fault(event) {
        if (event.kind === "transfer" && !roster.node(event.node).excuses(event)) failed(event);
      },
      connecting({ node, peers, time }) {
        const before = connecting.get(roster.node(node));
        connecting.set(roster.node(node), new Map(peers.map((peer) => [peer, before?.get(peer) ?? time])));
      },
      tick() {
        lookAtConnections();
        for (const [subject, entry] of open) {
          const { group } = entry;
          const stuck = [...new Set(waiting(group))];
          // A peer that has died or retired is Dask's own business: it finds the data elsewhere.
          const excused =
            group.first.network && roster.at(group.first.address ?? "", group.last.time)?.end !== undefined;
          if (stuck.length > 0 && !excused) {
            if (group.first.network && !lasted(group.first.time)) continue;
            entry.draft = describe(group, stuck);
            happened(subject, entry.draft, null);
            continue;
          }
          // Only the scheduler says which tasks need a key, and it may be heard after the worker.
          if (!entry.draft && !hasSettled(model, entry.heard)) continue;
          open.delete(subject);
          if (entry.draft) happened(subject, entry.draft, model.now);
          else if (!group.first.network) happened(subject, describe(group, []), group.last.time);
        }
      },
    };
  },
};
