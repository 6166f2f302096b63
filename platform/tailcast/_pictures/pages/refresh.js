// Swaps in a fresh copy of the page's live part, and says so when the service stops answering.
async function refresh() {
  const lost = document.getElementById("lost");
  try {
    const address = location.origin + location.pathname + location.search;
    const reply = await fetch(address, { signal: AbortSignal.timeout(10000) });
    if (!reply.ok) throw new Error(reply.statusText);
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const part of document.querySelectorAll(".live")) {
      const html = fresh.getElementById(part.id).innerHTML;
      if (part.innerHTML !== html) part.innerHTML = html;
    }
    lost.hidden = true;
  } catch {
    lost.hidden = false;
  }
  setTimeout(refresh, 3000);
}
setTimeout(refresh, 3000);
