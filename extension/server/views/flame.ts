/** The Time tab's flame graph. */
import type { Flame } from "../../protocol/profile-views.ts";
import type { Question } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { toneFinder } from "./profile.ts";
import type { Viewed } from "./viewed.ts";

/** A narrower box is left out. */
const LEAST_PIXELS = 3;

function coloured(profile: query.Profiled, request: query.FlameRequest): Flame {
  const { seconds, boxes } = query.flame(profile, request);
  const toneOf = toneFinder(profile.analysis);
  return {
    threads: request.threads,
    seconds,
    boxes: boxes.map((box) =>
      box.taskPrefix === undefined ? box : { ...box, tone: toneOf(box.taskPrefix) },
    ),
  };
}

/** Starting and closing the cluster are left out. That also keeps the request the same while a live view grows. */
export function flameView(document: Viewed, { pixels, from, to, ...rest }: Question<"flame">): Flame {
  const { profile } = document;
  const { start, end } = profile.data;
  const request = {
    ...rest,
    from: Math.max(from, start),
    to: Math.min(to, end),
    leastShare: LEAST_PIXELS / pixels,
  };
  return document.rationed("flame", JSON.stringify(request), () => coloured(profile, request), 0);
}
