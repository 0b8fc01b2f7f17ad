/** An insight's card: what it saw, what to change, and what that would win. */
import type { ComponentChildren } from "preact";
import type { InsightCard } from "../../extension/protocol/profile-views.ts";
import { useQuery } from "../host.ts";
import { focusDetail } from "../keyboard.ts";
import type { Inspector } from "../state.ts";
import { Sentence, SourceLink } from "../text.tsx";

const BULB = "M6 11.5c0-2-2.5-2.5-2.5-5.5a4.5 4.5 0 0 1 9 0c0 3-2.5 3.5-2.5 5.5zM6.5 14h3";

interface Props {
  insight: InsightCard;
  inspector: Inspector;
  children?: ComponentChildren;
}

export function Insight({ insight, inspector, children }: Props) {
  const { id, title, message, advice, saving, source, key, moment, tabs } = insight;
  const open = () => {
    const tab = tabs.find((each) => each === inspector.state.tab) ?? tabs[0];
    focusDetail("pane");
    inspector.goTo(moment, { tab, selection: { kind: "task", key } });
  };
  return (
    <li class="insight">
      <div class="row">
        <span class="severity">
          <svg class="bulb" viewBox="0 0 16 16" aria-hidden="true">
            <path d={BULB} />
          </svg>{" "}
          {title}
        </span>
        <span class="saving">would save {saving}</span>
        {source && <SourceLink source={source} />}
        <span class="check muted">{id}</span>
      </div>
      <button type="button" class="plain seen" title="Move the cursor to a task that shows it" onClick={open}>
        <Sentence text={message} />
      </button>
      <p class="advice">
        <Sentence text={advice} />
      </p>
      {children}
    </li>
  );
}

/** For the Findings tab. */
export function BestInsight({ inspector }: { inspector: Inspector }) {
  const insight = useQuery("bestInsight", {});
  if (!insight || inspector.state.filter) return null;
  const [tab] = insight.tabs;
  return (
    <ul aria-label="The best insight">
      <Insight insight={insight} inspector={inspector}>
        <div class="row">
          <button type="button" class="link" onClick={() => inspector.change({ tab })}>
            Show in {tab}
          </button>
        </div>
      </Insight>
    </ul>
  );
}
