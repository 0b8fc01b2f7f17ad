/** The tables of docs/log-messages.md. */
import { LOG_MESSAGES, LOGGED_EXCEPTIONS, type LogMessage } from "../../extension/protocol/log-messages.ts";

const code = (says: string) =>
  (says.includes("`") ? `\`\` ${says} \`\`` : `\`${says}\``).replaceAll("%s", "…");
const linkTo = (check: string) => `[\`${check}\`](checks.md#${check})`;
const LEVELS = { error: "error", warning: "warning", info: "note" };

function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

function rowOf({ says, means, check, severity }: LogMessage): string[] {
  const gives = severity ? LEVELS[severity] : "with other lines";
  return [code(says), means, check ? `${linkTo(check)}: ${gives}` : "ignored"];
}

export const messagesTable = () =>
  table(["Message", "Meaning, or why it is ignored", "Feeds"], LOG_MESSAGES.map(rowOf));

export const exceptionsTable = () =>
  table(
    ["Exception", "Meaning", "Feeds"],
    LOGGED_EXCEPTIONS.map(({ name, means, check }) => [
      code(name),
      means.replace(/if __name.*"/, "`$&`"),
      linkTo(check),
    ]),
  );
