// Choosing the channels that the plots show.

import { openDialog } from "./dialog.js";
import { $, make } from "./dom.js";
import { set, store, watch } from "./store.js";

/** Wire up the Channels button in `section`, for whatever these panels are showing. */
export function offerChannels(section, panels) {
  const button = $(".choose-channels", section);
  button.onclick = () => {
    const names = [...new Set(panels.flatMap((panel) => panel.picture?.channels ?? []))];
    const boxes = names.map((name) =>
      make("input", { type: "checkbox", checked: !store.hidden.includes(name) }),
    );
    const tickAll = (text, checked) =>
      make(
        "button",
        { type: "button", onclick: () => boxes.forEach((box) => (box.checked = checked)) },
        text,
      );
    const content = [
      make(
        "div.choices",
        {},
        names.map((name, index) => make("label.check", {}, boxes[index], name)),
      ),
      make("div.bar", {}, tickAll("All", true), tickAll("None", false)),
    ];
    openDialog(
      "Channels to show",
      names.length ? content : "This view has no channels to choose from.",
      "Show",
      () => {
        const hidden = names.filter((_, index) => !boxes[index].checked);
        if (hidden.length && hidden.length === names.length)
          return { error: { cause: "choose at least one channel." } };
        set({ hidden });
      },
    );
  };
  watch(["hidden"], () => button.setAttribute("aria-pressed", store.hidden.length > 0));
}
