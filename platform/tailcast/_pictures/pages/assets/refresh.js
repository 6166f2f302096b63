// Every page's script. It keeps the page fresh, and follows links and forms without a reload.
// Without it, they still work as ordinary ones.
import { followAddress, refresh, visit } from "./assets/page.js";

const REFRESH_MS = 3000;
const TYPING_MS = 150;

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}
setTimeout(keepFresh, REFRESH_MS);

const queryOf = (form) => `?${new URLSearchParams(new FormData(form))}`;

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-in-place]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  visit(link.search);
});

document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-in-place]")) return;
  event.preventDefault();
  visit(queryOf(event.target));
});

const search = document.querySelector("input[type=search]");
let typing;
search?.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => visit(queryOf(search.form), { replace: true }), TYPING_MS);
});

addEventListener("popstate", () => {
  if (search) search.value = new URLSearchParams(location.search).get("q") ?? "";
  followAddress();
});
