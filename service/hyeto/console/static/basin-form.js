// The form of a basin: offers the browser's time zone, and the public gauges near the place that was picked.

const form = document.getElementById("basin-form");
const { timezone, lat, lon, radius_km: radius, gauges, shape, river } = form.elements;
const [button, offered] = [document.getElementById("find-nearby"), document.getElementById("offered")];

const listed = () => new Set(gauges.value.split(",").map((id) => id.trim()).filter(Boolean));

timezone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;

button.addEventListener("click", async () => {
  if (!lat.value || !lon.value) return (offered.textContent = button.dataset.unplaced);
  button.disabled = true;
  offered.textContent = button.dataset.working;
  try {
    const reply = await fetch(`/console/nearby?${new URLSearchParams({ lat: lat.value, lon: lon.value, radius_km: radius.value })}`);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    offered.replaceChildren(page.getElementById("nearby") ?? page.querySelector("[data-problem]").textContent);
  } catch {
    offered.textContent = button.dataset.failed;
  }
  button.disabled = false;
  const rows = [...offered.querySelectorAll("[data-station]")];
  for (const box of offered.querySelectorAll('[value="rain"]')) box.checked = listed().has(box.closest("tr").dataset.station);
  const detail = rows.map(({ dataset, cells }) => ({ id: dataset.station, label: cells[0].textContent, lat: Number(dataset.lat), lon: Number(dataset.lon), look: "offered" }));
  form.dispatchEvent(new CustomEvent("offered", { detail }));
});

offered.addEventListener("change", ({ target }) => {
  const { station, feed } = target.closest("tr").dataset;
  // With no feed ticked, a new basin's feeds follow from its gauges.
  const feeds = [...form.querySelectorAll('[name="feeds"]')];
  if (target.checked && (!form.elements.namedItem("id") || feeds.some((box) => box.checked))) feeds.find((box) => box.value === feed).checked = true;
  if (target.value === "river") return (river.value = station);
  const ids = listed();
  if (target.checked) ids.add(station);
  else ids.delete(station);
  gauges.value = [...ids].join(", ");
  shape.value = ids.size ? "gauges" : "circle";
});
