// The link to the unit. Its screen counts only while it is fresh and the page is in view.

const STALE_MS = 1500;
const RECONNECT_MS = 3000;
const EVENTS = ["screen", "outlook", "route", "duty", "recording", "replay"];

/** The newest value of each event. */
export let latest = {};

/** Keep `latest` up to date, and call `changed` whenever it changes. */
export function follow(changed) {
  let source, staleTimer, reconnectTimer;

  function expire() {
    latest.screen = null;
    changed();
  }

  function disconnect() {
    source?.close();
    clearTimeout(reconnectTimer);
    expire();
  }

  // A link that dies in silence raises no error, so silence itself starts a new connection.
  function awaitNews() {
    clearTimeout(reconnectTimer);
    reconnectTimer = setTimeout(connect, RECONNECT_MS);
  }

  function connect() {
    disconnect();
    if (document.hidden) return; // nothing may queue up behind a frozen tab
    let heard = {};
    source = new EventSource("/events");
    source.addEventListener("open", () => (heard = {})); // it may be another trip by now
    source.addEventListener("error", expire);
    for (const name of EVENTS) {
      source.addEventListener(name, ({ data }) => {
        heard[name] = JSON.parse(data);
        if (name === "screen") {
          latest = heard;
          clearTimeout(staleTimer);
          staleTimer = setTimeout(expire, STALE_MS);
          awaitNews();
        } else {
          latest[name] = heard[name];
        }
        changed();
      });
    }
    awaitNews();
  }

  document.addEventListener("visibilitychange", connect);
  document.addEventListener("freeze", disconnect);
  document.addEventListener("resume", connect);
  connect();
}
