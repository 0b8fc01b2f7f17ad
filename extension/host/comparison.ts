/** Compare Recordings…: asks for two, and shows how they differ. */
import { basename } from "node:path";
import { type ExtensionContext, ProgressLocation, Uri, ViewColumn, window } from "vscode";
import type { Source } from "../protocol/findings.ts";
import type { FromInspector, ToInspector } from "../protocol/messages.ts";
import type { Question } from "../protocol/queries.ts";
import { isLocalFile } from "../session/local-files.ts";
import type { Documents } from "./documents.ts";
import { page } from "./inspector.ts";
import { notifyError } from "./notify.ts";
import { knownRecordings, pickRecording } from "./pick-recording.ts";

export async function compareRecordings(
  context: ExtensionContext,
  documents: Documents,
  openLine: (source: Source) => Promise<void>,
): Promise<void> {
  const offers = await knownRecordings(context, documents);
  const before = await pickRecording("Compare recordings: the earlier run", offers);
  if (!before) return;
  const others = offers.filter(({ path }) => path !== before);
  const after = await pickRecording("Compare recordings: the later run", others);
  if (!after) return;
  const comparison = await window.withProgress(
    { location: ProgressLocation.Notification, title: "Comparing the recordings" },
    () => documents.compare({ before, after }),
  );
  const dist = Uri.joinPath(context.extensionUri, "dist");
  const { webview } = window.createWebviewPanel(
    "daskscope.comparison",
    `${basename(before)} ↔ ${basename(after)}`,
    ViewColumn.Active,
    { enableScripts: true, localResourceRoots: [dist] },
  );
  const post = (message: ToInspector) => void webview.postMessage(message);
  webview.onDidReceiveMessage((message: FromInspector) => {
    if (message.type === "ready") post({ type: "comparison", comparison });
    if (message.type === "open-source") openLine(message.source).catch(notifyError);
    if (message.type === "query" && message.name === "isHere")
      post({
        type: "answer",
        id: message.id,
        result: isLocalFile((message.args as Question<"isHere">).file),
      });
  });
  webview.html = page(webview, dist, "comparison");
}
