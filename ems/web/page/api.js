// Requests to the daemon, other than the feed's.

import { pick, say } from "./text.js";

const TIMEOUT_MS = 20000;

/** Gives `{reply}`, or `{error}` in words. `reached` is false if no answer came. */
export async function ask(route, { method = "GET", body, token } = {}) {
  // A header carries bytes, one to a character.
  const bearer = token && `Bearer ${String.fromCharCode(...new TextEncoder().encode(token.trim()))}`;
  try {
    const response = await fetch(`api/v1/${route}`, {
      method,
      headers: bearer ? { Authorization: bearer, "Content-Type": "application/json" } : {},
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const reply = await response.json();
    if (response.ok) return { reply, reached: true };
    const error =
      response.status === 401
        ? say("Wrong token. It is the site file's, or else in the file “token” in the state folder.")
        : say("Refused: {cause}", { cause: reply.words ? pick(reply.words) : reply.error });
    return { error, reached: true };
  } catch {
    return { error: say("The daemon is not answering."), reached: false };
  }
}
