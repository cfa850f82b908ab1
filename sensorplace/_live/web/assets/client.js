// The page's HTTP client. The token travels only in a header, so the stream is read with fetch.

const SILENCE_MS = 12_000; // the service sends a heartbeat more often than this
const RETRY_MS = 2000;
const TOKEN_KEY = "sensorplace-token";

class HttpError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A browser may forbid storage, and then nothing is remembered. */
function remembered(storage, key, value) {
  try {
    if (value !== undefined) window[storage].setItem(key, value);
    return window[storage].getItem(key) ?? "";
  } catch {
    return value ?? "";
  }
}

function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

class ServiceClient {
  #token = remembered("sessionStorage", TOKEN_KEY);

  /** The body of an answer. It is given up after SILENCE_MS without a byte, and `onText` hears each part instead. */
  async #read(path, { body, onText } = {}) {
    const giveUp = new AbortController();
    let timer;
    function rearm() {
      clearTimeout(timer);
      timer = setTimeout(() => giveUp.abort(), SILENCE_MS);
    }
    const headers = {};
    if (this.#token) headers.Authorization = `Bearer ${this.#token}`;
    if (body) headers["Content-Type"] = "application/json";
    try {
      rearm();
      const method = body ? "POST" : "GET";
      const answer = await fetch(path, { method, headers, body, cache: "no-store", signal: giveUp.signal });
      const [reader, decoder] = [answer.body.getReader(), new TextDecoder()];
      let text = "";
      for (let part; !(part = await reader.read()).done; rearm()) {
        text += decoder.decode(part.value, { stream: true });
        if (onText && answer.ok) text = onText(text);
      }
      if (!answer.ok) throw new HttpError(answer.status, causeIn(text) ?? `The service answered ${answer.status}.`);
      return text;
    } finally {
      clearTimeout(timer);
    }
  }

  async get(path) {
    return JSON.parse(await this.#read(path));
  }

  async post(path, body) {
    return JSON.parse(await this.#read(path, { body: JSON.stringify(body) }));
  }

  /**
   * Never ends. `onEvent` hears each event of the stream, `onLost` each break, and `askToken(wasWrong)` promises
   * a token.
   */
  async follow({ onEvent, onLost, askToken }) {
    function onText(text) {
      const events = text.split("\n\n");
      const unfinished = events.pop();
      for (const event of events) onEvent(JSON.parse(/^data:(.*)$/m.exec(event)?.[1] ?? "{}"));
      return unfinished;
    }
    for (;;) {
      const error = await this.#read("api/stream", { onText }).then(() => null, (reason) => reason);
      onLost(error);
      if (error?.status === 401) this.#token = remembered("sessionStorage", TOKEN_KEY, await askToken(Boolean(this.#token)));
      else await pause(RETRY_MS);
    }
  }
}

function causeIn(text) {
  try {
    const { detail, error } = JSON.parse(text);
    return [detail, error].find((each) => typeof each === "string");
  } catch {
    return undefined;
  }
}
