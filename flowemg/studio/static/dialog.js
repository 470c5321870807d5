// Questions in a modal form.

import { $, fill, make, trouble } from "./dom.js";

/** `submit` gets the form's fields. If it returns a reply with an error, that is shown and the form stays. */
export function openDialog(title, content, verb, submit) {
  const problem = make("div", { role: "alert" });
  const cancel = make("button", { type: "button", onclick: () => dialog.close() }, verb ? "Cancel" : "Close");
  const confirm = verb && make("button.primary", {}, verb);
  async function onsubmit(event) {
    event.preventDefault();
    if (!confirm || confirm.disabled) return;
    confirm.disabled = true;
    const reply = await submit(Object.fromEntries(new FormData(form)));
    confirm.disabled = false;
    if (reply?.error) fill(problem, trouble(reply.error));
    else dialog.close();
  }
  const footer = make("footer", {}, cancel, confirm);
  const form = make("form", { onsubmit }, make("h2", {}, title), content, problem, footer);
  const dialog = make("dialog.ask", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  $("input[autofocus]", form)?.select();
}

export function field(label, name, properties = {}) {
  return make("label", {}, label, make("input", { name, autocomplete: "off", ...properties }));
}

/** Ask for the name of a new file. */
export function askName(title, value, verb, submit, hint) {
  const name = field("File name", "name", { value, required: true, autofocus: true });
  openDialog(title, [name, hint && make("p.muted", {}, hint)], verb, (fields) => submit(fields.name));
}

/** One choice in a list. A second click, or Enter twice, also confirms the dialog. */
export function choice(text, detail, choose) {
  function onclick() {
    if (button.getAttribute("aria-pressed") === "true") return button.form.requestSubmit();
    for (const other of button.parentElement.children) other.removeAttribute("aria-pressed");
    button.setAttribute("aria-pressed", true);
    choose();
  }
  const button = make(
    "button",
    { type: "button", onclick },
    make("span", {}, text),
    make("small", {}, detail),
  );
  return button;
}
