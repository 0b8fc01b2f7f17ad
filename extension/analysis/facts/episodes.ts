/**
 * Keeps findings about waits true after the wait is over. A wait that looked like a hang may end well,
 * so each finding is drafted again when it ends, and once more if all that waited has gone on.
 */
import type { Context, Draft } from "../engine/check.ts";

/** Over: the wait has ended, and the work has not gone on. It may have been cancelled, or the run stopped. */
export type Phase = "active" | "over" | "went-on";

export interface EpisodeRules<Member, Facts> {
  idOf(member: Member): string;
  /** Asked on each tick after the member has left its episode, until the answer is yes. */
  wentOn(member: Member): boolean;
  /** Undefined if there is nothing to say. `reported` tells whether anything has been said so far. */
  draftOf(members: Member[], phase: Phase, reported: boolean): Draft<Facts> | undefined;
}

interface Episode<Member> {
  subject: string;
  /** Each member as it was last seen, unless it has gone on. */
  members: Map<string, Member>;
  /** The members of the last active draft. */
  last: Member[];
  reported: boolean;
  end: number | null;
}

export class Episodes<Member, Facts> {
  private readonly active = new Map<string, Episode<Member>>();
  private readonly over = new Set<Episode<Member>>();
  private count = 0;

  constructor(
    private readonly context: Pick<Context<Facts>, "model" | "report">,
    private readonly rules: EpisodeRules<Member, Facts>,
  ) {}

  /** Call it on every tick, with all that waits now. Each group is one finding. */
  update(groups: ReadonlyMap<string, Member[]>): void {
    const { now, end } = this.context.model;
    for (const [group, episode] of this.active) {
      if (groups.has(group)) continue;
      this.active.delete(group);
      this.over.add(episode);
    }
    for (const [group, members] of groups) this.extend(group, members);
    for (const episode of this.over) {
      const changed = this.dropThoseGoneOn(episode) || episode.end === null || end !== undefined;
      episode.end ??= now;
      if (episode.members.size === 0) this.over.delete(episode);
      if (!changed) continue;
      if (episode.members.size > 0) this.report(episode, [...episode.members.values()], "over");
      else this.report(episode, episode.last, "went-on");
    }
  }

  private extend(group: string, members: Member[]): void {
    const episode = this.active.get(group) ?? {
      subject: String(++this.count),
      members: new Map(),
      last: members,
      reported: false,
      end: null,
    };
    this.active.set(group, episode);
    const present = new Map(members.map((member) => [this.rules.idOf(member), member]));
    this.dropThoseGoneOn(episode, present);
    for (const [id, member] of present) episode.members.set(id, member);
    episode.last = members;
    this.report(episode, members, "active");
  }

  /** Tells whether there were any. */
  private dropThoseGoneOn({ members }: Episode<Member>, present?: ReadonlyMap<string, Member>): boolean {
    const { size } = members;
    for (const [id, member] of members)
      if (!present?.has(id) && this.rules.wentOn(member)) members.delete(id);
    return members.size < size;
  }

  private report(episode: Episode<Member>, members: Member[], phase: Phase): void {
    const draft = this.rules.draftOf(members, phase, episode.reported);
    if (!draft) return;
    episode.reported = true;
    this.context.report(episode.subject, draft, episode.end);
  }
}
