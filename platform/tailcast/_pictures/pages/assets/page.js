// Fetches the page again, and swaps in those of its "live" parts that have changed.
// After a swap, the document gets the event "swapped".

const TIMEOUT_MS = 20000;
const NO_ANSWER = "The service is not answering.";
const liveParts = (root) => [...root.querySelectorAll(".live")];

// The parts as the server sent them. Those on screen differ, once a chart is drawn in them.
const sent = new Map(liveParts(document).map((part) => [part.id, part.innerHTML]));
let shown = { address: null, tag: null };
let newestRequest = 0;

// The fields that the reader has begun to change. A half-typed date cannot be read and put back,
// so its part stays as it is until the reader has finished.
const edited = new Set();
for (const type of ["keydown", "pointerdown", "input"]) {
  document.addEventListener(type, ({ target, key }) => {
    if (target.matches?.(".live input") && key !== "Tab") edited.add(target);
  });
}

const isBeingEdited = (part) =>
  [...edited].some(
    (field) =>
      part.contains(field) && (field === document.activeElement || field.value !== field.defaultValue),
  );

// An address with a password in it cannot be fetched, so `location.href` will not do.
const addressWith = (query) => location.origin + location.pathname + query;

/** Show this page with another query, such as "?page=2". */
export function visit(query, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", query);
  return followAddress();
}

/** Show what the address now asks for, in place of anything that was typed. */
export function followAddress() {
  for (const field of edited) sent.delete(field.closest(".live")?.id);
  if (edited.size) shown.tag = null;
  edited.clear();
  return refresh();
}

export async function refresh() {
  const request = ++newestRequest;
  const address = addressWith(location.search);
  const isSamePage = address === shown.address;
  let problem = "";
  try {
    const headers = isSamePage && shown.tag ? { "If-None-Match": shown.tag } : {};
    const reply = await fetch(address, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const text = await reply.text();
    if (request !== newestRequest) return;
    if (reply.ok) {
      const isWhole = swap(new DOMParser().parseFromString(text, "text/html"));
      shown = { address, tag: isWhole ? reply.headers.get("ETag") : null };
    } else if (reply.status !== 304) {
      problem = refusalIn(reply, text);
    }
  } catch {
    if (request !== newestRequest) return;
    problem = NO_ANSWER;
  }
  const notice = document.getElementById("lost");
  const words = notice.querySelector("span");
  // A screen reader would read the same words out again.
  if (words.textContent !== problem) words.textContent = problem;
  notice.hidden = !problem;
}

/** The service says in a sentence why it has no page, such as that the job has been removed. */
function refusalIn(reply, text) {
  const isSentence = reply.headers.get("Content-Type")?.startsWith("text/plain") && text.endsWith(".");
  return isSentence ? text : `The service answers with the error ${reply.status}.`;
}

/** Returns whether every part is now fresh. */
function swap(fresh) {
  const changed = liveParts(fresh).filter((part) => sent.get(part.id) !== part.innerHTML);
  const free = changed.filter((part) => !isBeingEdited(document.getElementById(part.id)));
  for (const part of free) {
    sent.set(part.id, part.innerHTML);
    keepingPlace(document.getElementById(part.id), [...part.childNodes]);
  }
  document.dispatchEvent(new Event("swapped"));
  return free.length === changed.length;
}

/** Give `part` new children, but keep the reader's focus, open sections and scrolled tables. */
function keepingPlace(part, children) {
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const before = [...part.querySelectorAll("details[id], .scroll[id]")].map(
    ({ id, open, scrollLeft, scrollTop }) => ({ id, open, scrollLeft, scrollTop }),
  );
  part.replaceChildren(...children);
  for (const { id, ...place } of before) Object.assign(document.getElementById(id) ?? {}, place);
  if (focused) {
    const sameLink = [...part.querySelectorAll("a[href]")].find((a) => a.href === focused.href);
    (document.getElementById(focused.id) ?? sameLink)?.focus({ preventScroll: true });
  }
}
