// Keeps a page current by fetching it again and patching what changed, and says when it cannot.

const EVERY_MS = 4000;
const TIMEOUT_MS = 8000;
const OLD_MS = 20000;

const root = document.documentElement;
const lost = document.getElementById("lost");
let freshAt = Date.now();
let timer;
let busy = false;

// Patches in place, so that focus, scrolling, open panels and half-typed notes all survive.
function patch(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  if (shown.hasAttribute("data-keep")) return;
  for (const name of shown.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((node) => node.id));
  for (const child of [...shown.children]) if (child.id && !ids.has(child.id)) child.remove();
  let next = shown.firstChild;
  for (const node of wanted) {
    const same = node.id ? [...shown.children].find((child) => child.id === node.id) : next;
    if (same?.nodeName === node.nodeName && same.id === node.id) {
      // Moving a node would take the focus from it, so what lies before it goes instead.
      while (next !== same && !next.id) next = drop(next);
      if (next === same) next = next.nextSibling;
      else shown.insertBefore(same, next);
      patch(same, node);
    } else {
      shown.insertBefore(node, next);
    }
  }
  while (next) next = drop(next);
}

function drop(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

function showLost(reason) {
  const seconds = Math.round((Date.now() - freshAt) / 1000);
  const age = seconds < 120 ? lost.dataset.seconds : lost.dataset.minutes;
  lost.querySelector("strong").textContent = reason;
  lost.querySelector("[data-age]").textContent = age.replace("#", seconds < 120 ? seconds : Math.round(seconds / 60));
  lost.hidden = false;
  root.classList.add("is-lost");
  document.title = reason;
}

function assets(page) {
  return [...page.querySelectorAll("head > link, head > script")].map((node) => node.outerHTML).join();
}

function show(page) {
  // After an upgrade, or an error page, the fresh page needs other styles or scripts.
  if (assets(page) !== assets(document)) return location.reload();
  patch(document.querySelector("main"), page.querySelector("main"));
  document.title = page.title;
  freshAt = Date.now();
  lost.hidden = true;
  root.classList.remove("is-lost");
  document.dispatchEvent(new Event("redraw"));
}

async function refresh() {
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  try {
    const reply = await fetch(root.dataset.refresh, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    // A proxy's page, or the sign-in page, can come with status 200 too.
    if (reply.ok && page.documentElement.dataset.refresh) show(page);
    else showLost(page.querySelector("[data-problem]")?.textContent ?? lost.dataset.unreachable);
  } catch {
    showLost(lost.dataset.unreachable);
  }
  busy = false;
  timer = setTimeout(refresh, EVERY_MS);
}

// A phone or a laptop that wakes shows what it showed when it slept.
function wake() {
  if (document.hidden) return;
  if (Date.now() - freshAt > OLD_MS) showLost(lost.dataset.old);
  refresh();
}

timer = setTimeout(refresh, EVERY_MS);
document.addEventListener("visibilitychange", wake);
addEventListener("online", wake);
addEventListener("pageshow", (event) => event.persisted && wake());
