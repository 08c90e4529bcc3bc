// Ask the unit to do something. That needs the token in the page's address.

export const token = () => new URLSearchParams(location.hash.slice(1)).get("token");

/** Resolves to null if the unit took it, and otherwise to a key of `words.actingTrouble`. */
export async function post(path, body) {
  try {
    const answer = await fetch(path, {
      method: "POST",
      headers: { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(10000),
    });
    return answer.ok ? null : answer.status === 401 ? "refused" : "failed";
  } catch {
    return "failed";
  }
}
