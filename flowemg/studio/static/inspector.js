// The form of the selected node, made from its type's own declaration.

import { act } from "./api.js";
import { openDialog } from "./dialog.js";
import { $, make, menu, refill, trouble } from "./dom.js";
import { selectedNode, store, watch, wireName } from "./store.js";

/** A docstring's text, with `code` set apart. */
const prose = (text) => text.split("`").map((part, index) => (index % 2 ? make("code", {}, part) : part));

const shown = (value) => (Array.isArray(value) ? `[${value.map(shown).join(", ")}]` : String(value ?? ""));

/** The words that a schema lists, and whether nothing else is allowed. */
function wordsOf(schema) {
  const options = (schema.anyOf ?? [schema]).filter((option) => option.type !== "null");
  const listed = options.map((o) =>
    o.type === "boolean" ? [true, false] : (o.enum ?? ("const" in o && [o.const])),
  );
  return { words: listed.filter(Boolean).flat().map(String), closed: listed.every(Boolean) };
}

function parameterField(node, name, schema, required) {
  const value = node.values[name] ?? "";
  const usual = required ? "required" : schema.default?.constructor === Object ? "" : shown(schema.default);
  const { words, closed } = wordsOf(schema);
  const properties = {
    name,
    "data-key": name,
    "aria-label": name,
    "aria-invalid": store.state.faults.some((f) => f.node === node.name && f.cause.split(/\W/)[0] === name),
    onchange: ({ target }) => act("set_parameter", { node: node.name, parameter: name, value: target.value }),
  };
  const list = `words-${name}`;
  const control = closed
    ? menu(
        [
          ["", usual && !required ? `${usual} (default)` : usual],
          ...new Set([...words, value].filter(Boolean)),
        ],
        value,
        properties,
      )
    : make("input", {
        ...properties,
        defaultValue: value,
        placeholder: usual,
        autocomplete: "off",
        spellcheck: false,
        ...(words.length && { list }),
      });
  const param = node.shared[name];
  const shared =
    param &&
    make("code", { title: "One of the graph's params: every node that uses it changes." }, `$${param}`);
  return make(
    "label",
    {},
    make("span", {}, name, shared),
    control,
    !closed &&
      make(
        "datalist",
        { id: list },
        words.map((word) => new Option(word)),
      ),
    make("small", {}, prose(schema.description ?? "")),
  );
}

/** A menu of wires for each input port, and a spare one where a port takes any number. */
function wireFields(node, type) {
  const declared = Object.keys(type?.inputs ?? { input: [] });
  const many = declared.at(-1)?.startsWith("*");
  const given = node.inputs.map((wire) => (wire ? wireName(wire) : ""));
  if (many && given.at(-1)) given.push("");
  const ports = given.map((_, index) => (declared[index] ?? declared.at(-1)).replace(/[*?]/g, ""));
  const wires = store.state.nodes
    .filter((other) => other !== node && other.type !== "sink")
    .flatMap((other) => other.outputs.map((port) => wireName({ node: other.name, port })));
  function rewire(index, wire) {
    const chosen = given.with(index, wire);
    const byPort = Object.fromEntries(chosen.map((name, i) => [ports[i], name]).filter(([, name]) => name));
    act("rewire", {
      node: node.name,
      wires: many || chosen.every(Boolean) ? chosen.filter(Boolean) : byPort,
    });
  }
  return given.map((wire, index) => {
    const properties = { "data-key": `port ${index}`, onchange: ({ target }) => rewire(index, target.value) };
    const control = menu([["", "nothing"], ...wires], wire, {
      ...properties,
      "aria-label": `Reads ${ports[index]}`,
    });
    return make("label", {}, given.length > 1 && make("span", {}, ports[index]), control);
  });
}

function form(node) {
  const type = store.catalogue.types[node.type];
  // A type's typical parameters come first. One that it does not know is listed too, so that it can be cleared.
  const names = new Set(
    [
      type?.required ?? [],
      ...[type?.example, type?.parameters, node.values].map((o) => Object.keys(o ?? {})),
    ].flat(),
  );
  const schemas = [...names].map((name) => [name, type?.parameters[name] ?? {}]);
  const manual = () => openDialog(node.type, make("pre.manual", { tabIndex: 0 }, type.description));
  const faults = store.state.faults.filter((fault) => fault.node === node.name);
  return [
    make(
      "div.bar",
      {},
      make("h2", {}, node.name),
      make("span.spacer"),
      type &&
        make("button", { onclick: manual, title: "What this type does" }, make("code", {}, `${node.type} ?`)),
    ),
    type && make("p.muted", {}, prose(type.summary)),
    faults.map((fault) => trouble({ ...fault, place: "" })),
    node.inputs.length > 0 && [make("h3", {}, "Reads"), wireFields(node, type)],
    schemas.length > 0 && make("h3", {}, "Parameters"),
    schemas.map(([name, schema]) => parameterField(node, name, schema, type?.required.includes(name))),
    node.notes && make("small", {}, node.notes),
    make("span.spacer"),
    make("button", { onclick: () => act("remove_node", { node: node.name }) }, "Remove node"),
  ];
}

function draw() {
  const node = selectedNode();
  const { nodes, faults } = store.state;
  // The answer to one change must not wipe out what is being typed in the next field.
  const { name, value, defaultValue, tagName } = document.activeElement;
  const typing =
    tagName === "INPUT" && $("#inspector").contains(document.activeElement) && value !== defaultValue;
  refill($("#inspector"), [node, nodes.map((other) => other.name), faults], () =>
    node ? form(node) : make("p.muted", {}, "The graph cannot be read. Mend it under YAML, or undo."),
  );
  if (typing && document.activeElement.name === name) document.activeElement.value = value;
}

export function startInspector() {
  watch(["state", "selected"], draw);
}
