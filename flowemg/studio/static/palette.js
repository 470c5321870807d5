// Adding a node.

import { change } from "./api.js";
import { choice, field, openDialog } from "./dialog.js";
import { $, fill, make } from "./dom.js";
import { selectedNode, store, watch, wireName } from "./store.js";

function addNode() {
  const node = selectedNode();
  const after = node.type === "sink" && node.inputs[0] ? wireName(node.inputs[0]) : node.name;
  const list = make("div.list.types");
  let kind = "";
  function show(query) {
    const rank = (type) => [type.type === query, type.type.includes(query), true].indexOf(true);
    const types = Object.values(store.catalogue.types)
      .filter((type) => [type.type, ...type.aliases, type.summary].join(" ").toLowerCase().includes(query))
      .sort((a, b) => rank(a) - rank(b));
    const rows = types.map((type) =>
      choice(type.type, type.summary.replaceAll("`", ""), () => (kind = type.type)),
    );
    fill(
      list,
      rows.length ? rows : make("p.muted", {}, "No type matches. Your own go in the folder nodes/."),
    );
    kind = query;
    if (query) rows[0]?.click();
  }
  const oninput = ({ target }) => show(target.value.trim().toLowerCase());
  const branch = make(
    "label.check",
    {},
    make("input", { type: "checkbox", name: "branch" }),
    "As a new branch",
  );
  show("");
  openDialog(
    `Add a node after ${after}`,
    [field("Search", "query", { oninput, autofocus: true }), list, branch],
    "Add",
    (fields) => change("add_node", { kind, after, branch: "branch" in fields }),
  );
}

export function startPalette() {
  $("#add-node").onclick = addNode;
  watch(["state"], () => ($("#add-node").disabled = !selectedNode()));
}
