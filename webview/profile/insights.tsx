/** An insight's card: what it saw, what to change, and what that would win. */
import type { ComponentChildren } from "preact";
import type { InsightCard } from "../../extension/protocol/profile-views.ts";
import { useQuery } from "../host.ts";
import { focusDetail } from "../keyboard.ts";
import type { Inspector } from "../state.ts";
import { Sentence, SourceLink, Swatch } from "../text.tsx";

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
    <li class="finding insight">
      <div class="row">
        <span class="severity">
          <Swatch shape="triangle" tone="purple" /> {title}
        </span>
        <span class="saving">would save {saving}</span>
        {source && <SourceLink source={source} />}
        <span class="check muted">{id}</span>
      </div>
      <button
        type="button"
        class="plain message"
        title="Move the cursor to a task that shows it"
        onClick={open}
      >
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
