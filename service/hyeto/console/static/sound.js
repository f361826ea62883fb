// Once switched on, sounds and shows a notification for as long as an alarm is not acknowledged.

const SETTING = "hyeto_sound";
const LOST_AFTER_MS = 120000;

const button = document.getElementById("sound");
const banner = document.getElementById("sounding");
const notifications = new Map();
let audio, poller, heardAt;

function beep() {
  audio ??= new AudioContext();
  audio.resume();
  // Until the page has been clicked, a browser may keep it silent. Beeps would then pile up.
  if (audio.state !== "running") return;
  [880, 660, 880, 660].forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    tone.connect(audio.destination);
    tone.start(audio.currentTime + index * 0.25);
    tone.stop(audio.currentTime + index * 0.25 + 0.22);
  });
}

function notify(alarms) {
  for (const [id, notification] of notifications) {
    if (alarms.some((alarm) => alarm.id === id)) continue;
    notification.close();
    notifications.delete(id);
  }
  if (globalThis.Notification?.permission !== "granted") return;
  for (const { id, title, url } of alarms.filter((alarm) => !notifications.has(alarm.id))) {
    try {
      const notification = new Notification(title, { tag: id, body: button.dataset.advice, requireInteraction: true });
      notification.onclick = () => (focus(), location.assign(url));
      notifications.set(id, notification);
    } catch {
      // Browsers on Android allow only a service worker to notify. The sound still works.
    }
  }
}

function show(alarms) {
  const list = banner.querySelector("span");
  const ids = alarms.map((alarm) => alarm.id).join();
  if (list.dataset.ids !== ids) list.replaceChildren(...alarms.map(({ title, url }) => Object.assign(document.createElement("a"), { textContent: title, href: url })));
  list.dataset.ids = ids;
  if (alarms.length) beep();
  notify(alarms);
  const blocked = Boolean(poller) && audio.state !== "running";
  banner.querySelector("strong").hidden = !blocked;
  banner.classList.toggle("ringing", alarms.length > 0);
  banner.hidden = !alarms.length && !blocked;
}

// Silence must not pass for safety, so a server that stays away sounds too.
function hear({ data: alarms }) {
  if (alarms) heardAt = Date.now();
  if (alarms) show(alarms);
  else if (Date.now() - heardAt > LOST_AFTER_MS) show([{ id: "lost", title: button.dataset.lost, url: "/" }]);
  else if (banner.classList.contains("ringing")) beep();
}

function follow() {
  const on = localStorage.getItem(SETTING) === "on";
  button.setAttribute("aria-pressed", on);
  poller?.terminate();
  poller = on ? new Worker(button.dataset.poller) : null;
  if (!on) return show([]);
  audio ??= new AudioContext();
  heardAt = Date.now();
  poller.onmessage = hear;
}

button.addEventListener("click", () => {
  localStorage.setItem(SETTING, poller ? "off" : "on");
  follow();
  if (!poller) return;
  globalThis.Notification?.requestPermission();
  audio.resume().then(beep);
});
document.addEventListener("click", () => audio?.resume());
addEventListener("storage", follow);
addEventListener("pagehide", () => notify([]));
button.hidden = false;
follow();
