/** An opened group: its tasks, and one of them among its neighbours. */
import { useEffect, useRef } from "preact/hooks";
import type { Neighbourhood, TaskNode } from "../../extension/protocol/graph.ts";
import { formatDuration, formatNumber } from "../../extension/words/format.ts";
import { useSize } from "../canvas.ts";
import { useQuery } from "../host.ts";
import { KeyName, SourceLink } from "../text.tsx";
import {
  countsText,
  Flag,
  factsOf,
  nameOf,
  omittedLook,
  standingName,
  taskLook,
  taskText,
} from "./boxes.tsx";
import { type Box, Diagram } from "./diagram.tsx";
import type { GraphTab } from "./state.ts";

const NARROW = 800;
/** Up to this many keep their full width in a narrow pane. */
const FEW_BOXES = 5;
const LIST_WIDTH = 230;

function TaskList({ around, tab }: { around: Neighbourhood; tab: GraphTab }) {
  const { listed, group, key: centre } = around;
  const tabStop = listed.find(({ key }) => key === centre) ?? listed[0];
  const press = (event: KeyboardEvent) => {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const buttons = [...(event.currentTarget as HTMLElement).querySelectorAll("button")];
    buttons[buttons.indexOf(event.target as HTMLButtonElement) + step]?.focus();
  };
  return (
    <ul class="members" aria-label="The group's tasks: those in trouble, then the slowest" onKeyDown={press}>
      {listed.map((task) => (
        <li key={task.key}>
          <button
            type="button"
            class={`line is-${task.standing}`}
            title={taskText(task)}
            aria-current={task.key === centre}
            tabIndex={task === tabStop ? 0 : -1}
            onClick={() => tab.centre(task.key, false)}
          >
            <Flag trouble={task.trouble} />
            <KeyName name={task.key} />
            <span class="aside small">
              {task.standing === "done" && task.seconds > 0
                ? formatDuration(task.seconds)
                : standingName(task.standing)}
            </span>
          </button>
        </li>
      ))}
      {group.matching > listed.length && (
        <li class="muted">{formatNumber(group.matching - listed.length)} more: filter to find one</li>
      )}
      {listed.length === 0 && <li class="muted">None of its tasks matches the filter.</li>}
    </ul>
  );
}

export function OpenedGroup({ tab, lit }: { tab: GraphTab; lit: string[] }) {
  const { byTime, opened } = tab.state;
  const section = useRef<HTMLElement>(null);
  const { width } = useSize(section);
  const narrow = width < NARROW;
  const breadth = Math.max(3, Math.min(7, Math.floor((width - LIST_WIDTH) / 180)));
  const around = useQuery("neighbourhood", width > 0 ? { ...tab.question, ...opened, breadth } : undefined);
  // Which task comes first depends on the cursor, and the one in the middle should stay as that moves.
  useEffect(() => {
    if (around && opened?.task === undefined) tab.change({ opened: { task: around.key } });
  }, [around]);
  const tasks = around?.nodes.filter((node): node is TaskNode => "key" in node) ?? [];
  const longest = byTime ? Math.max(...tasks.map(({ seconds }) => seconds)) : undefined;
  const boxes = around?.nodes.map((node, index): Box => {
    if (!("key" in node)) return omittedLook(node, index);
    const look = taskLook(node, longest);
    const open = () => (index === 0 ? tab.select(node.key) : tab.centre(node.key, true));
    return index === 0
      ? {
          ...look,
          open,
          classes: [...look.classes, "centre"],
          description: `${look.description}\nShow its details`,
        }
      : { ...look, open };
  });
  const close = () => tab.close(around?.group.id);
  const press = (event: KeyboardEvent) => {
    // While the details are open, Escape is theirs.
    if (event.key === "Backspace" || (event.key === "Escape" && !tab.inspector.state.selection)) close();
  };
  return (
    <section ref={section} class="opened" aria-label="The opened group" onKeyDown={press}>
      <div class="row crumbs">
        <button type="button" title="Back to all groups (Escape)" onClick={close}>
          ← All groups
        </button>
        {around && (
          <>
            <h2>{nameOf(around.group)}</h2>
            {around.group.source && <SourceLink source={around.group.source} />}
            <span class="muted">
              {[...factsOf(around.group), countsText(around.group.standings)].filter(Boolean).join(" · ")}
            </span>
          </>
        )}
      </div>
      {around === null && <p class="empty">This recording has no such task.</p>}
      {around && boxes && (
        <div class={narrow ? "around narrow" : "around"}>
          <TaskList around={around} tab={tab} />
          <Diagram
            label="The task, after its inputs and before its dependents. Arrow keys move; Enter puts a task in the middle."
            boxes={boxes}
            size={{ width: narrow && boxes.length > FEW_BOXES ? 138 : 184, height: 42 }}
            links={around.links}
            lit={lit.map((key) => `task ${key}`)}
            anchor={`task ${around.key}`}
            focus={tab.focus}
          />
        </div>
      )}
    </section>
  );
}
