/** The Graph tab: the job's groups of tasks and their dependencies. */
import { Fragment } from "preact";
import { useRef } from "preact/hooks";
import { type GroupGraph, type GroupNode, STANDINGS, type WhyPath } from "../../extension/protocol/graph.ts";
import { count, formatDuration, formatNumber, formatTime } from "../../extension/words/format.ts";
import { forScreen } from "../../extension/words/screen.ts";
import { useQuery } from "../host.ts";
import type { Inspector } from "../state.ts";
import { Sentence } from "../text.tsx";
import { GROUP_SIZE, groupLook, SLIM_GROUP_SIZE, standingName } from "./boxes.tsx";
import { Diagram } from "./diagram.tsx";
import { OpenedGroup } from "./opened.tsx";
import { GraphTab } from "./state.ts";
import "./graph.css";

/** Of a longer chain, the strip names the first and the last steps. */
const STEPS_NAMED = 5;
const FOLDED: Record<GroupGraph["folding"], string> = {
  groups: "",
  siblings: ", like ones side by side folded",
  prefixes: ", folded by prefix",
  stems: ", folded by name",
};

const sum = (nodes: GroupNode[], of: (node: GroupNode) => number | undefined) =>
  nodes.reduce((total, node) => total + (of(node) ?? 0), 0);

function Legend({ graph: { nodes }, byTime }: { graph: GroupGraph; byTime: boolean }) {
  if (byTime)
    return (
      <span class="tones">
        <span>
          <span class="ramp" /> {formatDuration(sum(nodes, ({ seconds }) => seconds))} on threads in all
        </span>
      </span>
    );
  return (
    <span class="tones">
      {STANDINGS.map((standing) => {
        const tasks = sum(nodes, ({ standings }) => standings[standing]);
        return (
          tasks > 0 && (
            <span key={standing}>
              <span class={`chip is-${standing}`} /> {formatNumber(tasks)} {standingName(standing)}
            </span>
          )
        );
      })}
    </span>
  );
}

function Toolbar({ tab, graph }: { tab: GraphTab; graph: GroupGraph }) {
  const { byTime = false, byPrefix = false } = tab.state;
  return (
    <div class="row tools">
      <fieldset aria-label="Colour by">
        <button type="button" aria-pressed={!byTime} onClick={() => tab.change({ byTime: false })}>
          State
        </button>
        <button type="button" aria-pressed={byTime} onClick={() => tab.change({ byTime: true })}>
          Time
        </button>
      </fieldset>
      <button
        type="button"
        title="Draw all the groups with one prefix as one box"
        aria-pressed={byPrefix}
        onClick={() => tab.change({ byPrefix: !byPrefix })}
      >
        By prefix
      </button>
      <span class="muted folding">
        {count(graph.groups, "group")}
        {graph.nodes.length < graph.groups && FOLDED[graph.folding]}
      </span>
      <Legend graph={graph} byTime={byTime} />
    </div>
  );
}

function WhyStrip({ tab, why: { at, steps, reason } }: { tab: GraphTab; why: WhyPath }) {
  const skipped = steps.length > STEPS_NAMED + 1 ? steps.length - STEPS_NAMED : 0;
  const { inspector } = tab;
  return (
    <p class="chain">
      <b>Why</b>
      {at < inspector.time && (
        <>
          , at{" "}
          <button type="button" class="link" title="Move the cursor there" onClick={() => inspector.goTo(at)}>
            {formatTime(at)}
          </button>
        </>
      )}
      :{" "}
      {steps.toSpliced(1, skipped).map(({ key }, index) => (
        <Fragment key={key}>
          {index > 0 && " ← "}
          {index === 1 && skipped > 0 && `${count(skipped, "task")} ← `}
          <button type="button" class="link" onClick={() => tab.centre(key, true)}>
            {forScreen(key)}
          </button>
        </Fragment>
      ))}{" "}
      is {steps.at(-1)?.state}. <Sentence text={reason} />
    </p>
  );
}

function Groups({
  tab,
  graph,
  lit,
  selected,
}: {
  tab: GraphTab;
  graph: GroupGraph;
  lit: string[];
  selected?: string;
}) {
  const { nodes, links } = graph;
  const times = tab.state.byTime
    ? { most: Math.max(...nodes.map(({ seconds }) => seconds)), all: sum(nodes, ({ seconds }) => seconds) }
    : undefined;
  const boxes = nodes.map((node, index) => {
    const needs = links.flatMap(([from, to]) => (to === index ? (nodes[from] ?? []) : []));
    const look = groupLook(node, needs, times);
    return {
      ...look,
      classes: [...look.classes, node.id === selected && "centre"],
      open: () => tab.open(node.id),
    };
  });
  const narrowed = nodes.some(({ matching, total }) => matching < total);
  const matched = narrowed ? nodes.find(({ matching }) => matching > 0) : undefined;
  const troubled = nodes.find(({ trouble }) => trouble.length > 0);
  return (
    <>
      {narrowed && !matched && <p class="banner">No task matches the filter.</p>}
      <Diagram
        label="Groups of tasks, each after those that it needs. Arrow keys move; Enter opens a group."
        boxes={boxes}
        size={GROUP_SIZE}
        slim={SLIM_GROUP_SIZE}
        links={links}
        lit={lit}
        anchor={matched?.id ?? lit.at(-1) ?? selected ?? troubled?.id}
        focus={tab.focus}
      />
    </>
  );
}

export function Graph({ inspector }: { inspector: Inspector }) {
  const tab = new GraphTab(inspector, useRef({}).current);
  const graph = useQuery("graph", tab.question);
  if (!graph) return null;
  if (graph.nodes.length === 0) return <p class="empty">{graph.remark}</p>;
  const steps = graph.why?.steps ?? [];
  return (
    <div class="graph">
      <Toolbar tab={tab} graph={graph} />
      {graph.remark && <p class="banner">{graph.remark}</p>}
      {graph.why && <WhyStrip tab={tab} why={graph.why} />}
      {tab.state.opened ? (
        <OpenedGroup tab={tab} lit={steps.map(({ key }) => key)} />
      ) : (
        <Groups tab={tab} graph={graph} lit={steps.map(({ group }) => group)} selected={graph.selected} />
      )}
    </div>
  );
}
