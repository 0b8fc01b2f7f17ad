/** Stands in for the editor in a report's page. It runs just before the inspector. */
import type { FromInspector, ToInspector } from "../../protocol/messages.ts";
import { DATA_ID } from "../data.ts";
import { unpack } from "./unpacking.ts";
import "./theme.css";

const TOAST_MS = 4000;

const opened = unpack(document.getElementById(DATA_ID)?.textContent ?? "").catch((error: unknown) => {
  throw new Error(`the report is damaged, or this browser is too old for it (${error}).`);
});
document.body.replaceChildren();

const send = (message: ToInspector) => window.dispatchEvent(new MessageEvent("message", { data: message }));

function toast(text: string): void {
  const element = Object.assign(document.createElement("p"), { className: "toast", textContent: text });
  element.setAttribute("role", "alert");
  document.body.append(element);
  setTimeout(() => element.remove(), TOAST_MS);
}

async function serve(message: FromInspector): Promise<void> {
  const { about, ask } = await opened;
  if (message.type === "ready") send({ type: "report", about });
  else if (message.type === "query") {
    // An answer takes a turn of the event loop in the editor too, which lets the page paint between two.
    await new Promise((resolve) => setTimeout(resolve));
    send({ type: "answer", id: message.id, result: ask(message.name, message.args as never) });
  } else if (message.type === "copy-finding") {
    await navigator.clipboard.writeText(ask("markdown", { finding: message.finding }));
    toast("Copied the finding as Markdown.");
  }
}

function postMessage(message: FromInspector): void {
  serve(message).catch(({ message: error }: Error) => {
    if (message.type === "query") send({ type: "answer", id: message.id, error });
    else toast(`That failed: ${error}`);
  });
}

const dark = matchMedia("(prefers-color-scheme: dark)");
function followTheme(): void {
  document.body.className = dark.matches ? "vscode-dark" : "vscode-light";
  // The canvases are painted again when an attribute of the root changes.
  document.documentElement.dataset.theme = dark.matches ? "dark" : "light";
}
dark.addEventListener("change", followTheme);
followTheme();

Object.assign(window, { acquireVsCodeApi: () => ({ postMessage, getState() {}, setState() {} }) });
