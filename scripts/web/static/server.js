// The page's side of the server: fixed actions out, topics in.

const token = new URLSearchParams(location.search).get("token") ?? "";

export const address = (route) => `/api/${route}?token=${encodeURIComponent(token)}`;

let queue = Promise.resolve();

/** Take an action, after those asked for before it. Resolves to the refusal, if there is one. */
export function act(action, body = {}) {
  queue = queue.then(async () => {
    try {
      const answer = await fetch(address(action), {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
      });
      return answer.ok ? null : (await answer.json()).detail;
    } catch {
      return "The server does not answer.";
    }
  });
  return queue;
}

const PICTURE_HEADER_BYTES = 12;
const MOST_BEHIND = 8;

/** Call `onPicture` with each lab's decoded pictures, in order. Returns a function that stops it. */
export function watchPictures(onPicture) {
  const stopping = new AbortController();
  async function read() {
    const answer = await fetch(address("pictures"), { signal: stopping.signal });
    if (!answer.ok) return;
    const reader = answer.body.getReader();
    let unread = new Uint8Array();
    for (let part; !(part = await reader.read()).done; ) {
      const joined = new Uint8Array(unread.length + part.value.length);
      joined.set(unread);
      joined.set(part.value, unread.length);
      const { pictures, rest } = splitPictures(joined);
      unread = rest;
      // A browser that has fallen behind shows only the latest.
      const images = pictures.map(
        ({ jpeg }, index) =>
          pictures.length - index <= MOST_BEHIND && createImageBitmap(new Blob([jpeg])),
      );
      for (const [index, picture] of pictures.entries()) onPicture(picture, await images[index]);
    }
  }
  async function follow() {
    await read().catch(() => {}); // the banner says when the server does not answer
    if (!stopping.signal.aborted) setTimeout(follow, 1000);
  }
  follow();
  return () => stopping.abort();
}

/** The format is that of pictures.py. */
function splitPictures(bytes) {
  const pictures = [];
  while (bytes.length >= PICTURE_HEADER_BYTES) {
    const header = new DataView(bytes.buffer, bytes.byteOffset);
    const end = PICTURE_HEADER_BYTES + header.getUint32(6);
    if (bytes.length < end) break;
    const jpeg = bytes.subarray(PICTURE_HEADER_BYTES, end);
    const [number, missing] = [header.getUint32(2), header.getUint16(10)];
    pictures.push({ lab: bytes[0], intact: bytes[1] > 0, number, missing, jpeg });
    bytes = bytes.subarray(end);
  }
  return { pictures, rest: bytes };
}

export function listen(onTopics, onOnline) {
  let events = null;
  // A browser opens only six connections to one server, so a hidden tab gives its own up.
  function follow() {
    events?.close();
    if (document.hidden) return;
    events = new EventSource(address("events"));
    events.onopen = () => onOnline(true);
    events.onerror = () => onOnline(false);
    events.onmessage = (event) => onTopics(JSON.parse(event.data));
  }
  document.addEventListener("visibilitychange", follow);
  follow();
}
