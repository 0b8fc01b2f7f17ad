/** Every class that a model is made of. One that is missing here fails the tests of the index. */
import { Settled } from "../../analysis/engine/settled.ts";
import { Cells } from "../../model/cluster/cells.ts";
import { Deliveries } from "../../model/cluster/deliveries.ts";
import { Failures } from "../../model/cluster/failures.ts";
import { Fates } from "../../model/cluster/fates.ts";
import { Incarnation, Node, Roster } from "../../model/cluster/nodes.ts";
import { Origins } from "../../model/cluster/origins.ts";
import { Replicas } from "../../model/cluster/replicas.ts";
import { Runs, Track } from "../../model/cluster/runs.ts";
import { ThreadSamples } from "../../model/cluster/samples.ts";
import { Snapshots } from "../../model/cluster/snapshots.ts";
import { Stacks } from "../../model/cluster/stacks.ts";
import { States } from "../../model/cluster/states.ts";
import { Steals } from "../../model/cluster/steals.ts";
import { Stream, Streams } from "../../model/cluster/streams.ts";
import { Tasks } from "../../model/cluster/tasks.ts";
import { Traffic } from "../../model/cluster/traffic.ts";
import { Workload } from "../../model/cluster/workload.ts";
import { Contact } from "../../model/contact.ts";
import { Digest, Tallies } from "../../model/digest.ts";
import { Gaps } from "../../model/ingest/gaps.ts";
import { NamedEvents } from "../../model/ingest/named.ts";
import { Ingest } from "../../model/ingest/rows.ts";
import { Model } from "../../model/model.ts";
import { Pauses } from "../../model/pauses.ts";
import { Samples } from "../../model/store/columns.ts";
import { Grams } from "../../model/store/grams.ts";
import { IdMap, Interner } from "../../model/store/hashing.ts";
import { History } from "../../model/store/history.ts";
import { Checkpoints } from "../../model/store/sequence.ts";
import { Timeline } from "../../model/store/timeline.ts";
import type { Classes } from "../../recording/index/objects.ts";
import { columns, lists } from "./paging.ts";

export const CLASSES: Classes = {
  // biome-ignore format: a long list of short names
  plain: [
    Cells, Checkpoints, Contact, Deliveries, Digest, Failures, Fates, Gaps, Grams, History, IdMap, Incarnation,
    Ingest, Interner, Model, NamedEvents, Node, Origins, Pauses, Replicas, Roster, Runs, Samples, Settled, Snapshots,
    Stacks, States, Steals, Stream, Streams, Tallies, Tasks, ThreadSamples, Timeline, Track, Traffic, Workload,
  ],
  paged: [columns, lists],
};
