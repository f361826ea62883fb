// Sends the upload without leaving the page, so that the chosen file is still there to be stored after a check.

const form = document.getElementById("upload");
const result = document.getElementById("result");
const answered = new Set();

// What was true of one file would be a silent misreading of the next.
form.elements.file.addEventListener("change", () => {
  for (const field of answered) field.value = "";
  answered.clear();
  result.replaceChildren();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  // The question goes with the next result, so its answer is kept in the form's own field.
  for (const answer of result.querySelectorAll("input[form], select[form]")) {
    if (!answer.value) continue;
    const field = form.querySelector(`[name="${answer.name}"]`);
    field.value = answer.value;
    answered.add(field);
  }
  const body = new FormData(form, event.submitter);
  const buttons = form.querySelectorAll("button");
  for (const button of buttons) button.disabled = true;
  result.textContent = form.dataset.working;
  try {
    const reply = await fetch(form.action, { method: "POST", body });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const shown = page.getElementById("result")?.childNodes;
    result.replaceChildren(...(shown ?? [page.querySelector("[data-problem]")?.textContent ?? form.dataset.failed]));
  } catch {
    result.textContent = form.dataset.failed;
  }
  for (const button of buttons) button.disabled = false;
  result.focus();
});
