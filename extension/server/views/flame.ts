/** The Time tab's flame graph. */
import type { Flame } from "../../protocol/profile-views.ts";
import type { Question } from "../../protocol/queries.ts";
import * as query from "../../query/index.ts";
import { toneFinder } from "./profile.ts";

/** A narrower box is left out. */
const LEAST_PIXELS = 3;

export function flameView(profile: query.Profiled, { pixels, ...request }: Question<"flame">): Flame {
  const { seconds, boxes } = query.flame(profile, { ...request, leastShare: LEAST_PIXELS / pixels });
  const toneOf = toneFinder(profile.analysis);
  return {
    threads: request.threads,
    seconds,
    boxes: boxes.map((box) =>
      box.taskPrefix === undefined ? box : { ...box, tone: toneOf(box.taskPrefix) },
    ),
  };
}
