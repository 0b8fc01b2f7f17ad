/** What the adapter tells the editor that it can do. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import { FILTERS } from "./breakpoints/filters.ts";

/** What needs a running Python. */
const LIVE_PYTHON = {
  supportsSetVariable: true,
  supportsSetExpression: true,
  supportsCompletionsRequest: true,
  supportsGotoTargetsRequest: true,
  supportsStepInTargetsRequest: true,
};

/** What a session turns off when it starts. */
export const LACKS = {
  live: { supportsStepBack: false },
  replay: Object.fromEntries(Object.keys(LIVE_PYTHON).map((name) => [name, false])),
};

export const CAPABILITIES: DebugProtocol.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsFunctionBreakpoints: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsLogPoints: true,
  supportsStepBack: true,
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsExceptionFilterOptions: true,
  supportsClipboardContext: true,
  supportsCancelRequest: true,
  ...LIVE_PYTHON,
  exceptionBreakpointFilters: Object.entries(FILTERS).map(
    ([filter, { label, description, onByDefault }]) => ({
      filter,
      label,
      description,
      default: onByDefault,
      supportsCondition: filter !== "uncaught",
      conditionDescription: "key=load-*, prefix=load or worker=worker-0",
    }),
  ),
};
