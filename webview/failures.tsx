/** Tells the user which of the inspector's queries have failed. */
import { useEffect, useState } from "preact/hooks";
import { askAgain, failures, watchFailures } from "./host.ts";

/** The distinct messages of the queries that are failing now. */
export function useFailures(): string[] {
  const [messages, setMessages] = useState(failures);
  useEffect(() => {
    setMessages(failures());
    return watchFailures(() => setMessages(failures()));
  }, []);
  return messages;
}

export function Failures({ messages }: { messages: string[] }) {
  if (messages.length === 0) return null;
  return (
    <div class="banner failure" role="alert">
      {messages.map((message) => (
        <p key={message}>This could not be shown: {message}</p>
      ))}
      <button type="button" onClick={askAgain}>
        Try again
      </button>
    </div>
  );
}
