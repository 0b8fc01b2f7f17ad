/** What the adapter tells the editor that it can do. */
import type { DebugProtocol } from "@vscode/debugprotocol";
import { FILTERS } from "./breakpoints/filters.ts";

export const CAPABILITIES: DebugProtocol.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsFunctionBreakpoints: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsLogPoints: true,
  supportsStepBack: true, // a live session turns this off when it starts
  supportsEvaluateForHovers: true,
  supportsExceptionInfoRequest: true,
  supportsExceptionFilterOptions: true,
  exceptionBreakpointFilters: Object.entries(FILTERS).map(
    ([filter, { label, description, onByDefault }]) => ({
      filter,
      label,
      description,
      default: onByDefault,
      supportsCondition: true,
      conditionDescription: "key=load-*, prefix=load or worker=worker-0",
    }),
  ),
};
