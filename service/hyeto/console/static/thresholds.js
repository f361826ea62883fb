// Typing an amount picks it, so that it is never left unused beside another option.

for (const box of document.querySelectorAll('[name^="own_"]')) {
  box.addEventListener("input", () => (box.form.elements[box.name.replace("own_", "")].value = "own"));
}
