// Sends the upload without leaving the page, so that the chosen file is still there to be stored after a check.

const form = document.getElementById("upload");
const result = document.getElementById("result");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new FormData(form, event.submitter);
  const buttons = form.querySelectorAll("button");
  for (const button of buttons) button.disabled = true;
  result.textContent = form.dataset.working;
  try {
    const reply = await fetch(form.action, { method: "POST", body });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const shown = page.getElementById("result")?.childNodes;
    result.replaceChildren(...(shown ?? [page.querySelector("[data-problem]")?.textContent ?? form.dataset.failed]));
    if (!reply.ok) form.querySelector("details").open = true;
  } catch {
    result.textContent = form.dataset.failed;
  }
  for (const button of buttons) button.disabled = false;
  result.focus();
});
