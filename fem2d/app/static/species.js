// The species' form. It edits the entries of a species file, whatever they are.
import { curveEditor } from "./charts.js";
import { $, el, options, put, table } from "./dom.js";

const isTable = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isCurve = (value) => Array.isArray(value) && value.every(Array.isArray);
const spoken = (key) => key.replaceAll("_", " ");
const EXAMPLES = { "1/s": "0.03 /day", "m/s": "2 mm/s", m: "50 m", "m^2/s": "0.1 m^2/s", s: "30 day" };
/** What an entry says about its figure, as against the figure itself. */
const NOTES = ["range", "source", "assumed", "distribution", "relative"];
const CHANGED = "Changed by the user.";
/** Ways to give a rate, other than by curves: the table that each starts from. */
const WAYS = {
  settling: { "a fall velocity": { fall_velocity: "2 mm/s" } },
  diffusion: { "the flow's shear": { shear_coefficient: 0.6 } },
};

/** A source and a range do not vouch for a changed figure, so they are kept only as history. */
function markChanged(entry, before) {
  if (!isTable(entry) || !NOTES.some((key) => key in entry) || String(entry.source).startsWith(CHANGED)) return;
  const range = Array.isArray(entry.range) ? `, range ${entry.range.join(" to ")}` : "";
  const source = `${CHANGED} Before: ${before ?? "other values"}${range} (${entry.source ?? "no source"})`;
  for (const key of NOTES) delete entry[key];
  entry.source = source;
}

/** The stages can be read here, but are changed in their file. */
function stageList(stages) {
  const words = (value) => isTable(value)
    ? Object.entries(value).filter(([key]) => !NOTES.includes(key))
      .map(([key, each]) => (key === "value" ? words(each) : `${spoken(key)} ${words(each)}`)).join(", ")
    : isCurve(value) ? value.map((point) => point.join(": ")).join("; ") : String(value);
  return el("div", { id: "stages" },
    [stages].flat().filter(isTable).map(({ name, ...rates }) => el("fieldset", {}, el("legend", {}, `stage: ${name}`),
      table(Object.entries(rates).map(([key, value]) => [spoken(key), words(value)])))),
    el("p", { class: "hint" }, "To change a stage, edit the species file and drop it here. You can download it under Save."));
}

/** `onType` is told of each key, and `onChange` of each finished edit. */
export function showSpecies(species, catalogue, onType, onChange) {
  if (!species || !catalogue) return put($("#species"));
  const { entries } = species, keys = catalogue.keys[entries.model] ?? {};
  const rebuild = () => { showSpecies(species, catalogue, onType, onChange); onChange(); };
  const remover = (owner, key) =>
    el("button", { class: "small", title: `Remove ${spoken(key)}`, click: () => { delete owner[key]; rebuild(); } }, "×");

  function input(owner, key, name, unit, edited) {
    const isList = Array.isArray(owner[key]) || key === "range";
    const type = ({ target }) => {
      owner[key] = isList && target.value ? target.value.split(";").map((part) => part.trim()) : target.value;
      showUnit();
      edited();
    };
    const box = el("input", {
      value: [owner[key]].flat().join("; ").replaceAll("\n", " "), "aria-label": name,
      placeholder: key === "range" ? "low; high" : unit && `as in ${EXAMPLES[unit] ?? `1 ${unit}`}`,
      input: type, change: onChange,
    });
    // A bare number is SI, and a rate per second is rarely what was meant: say so as it is typed.
    const note = el("small");
    const showUnit = () => put(note, unit && /^[-+\d.,e]+$/i.test(box.value.trim()) && unit);
    showUnit();
    return [box, note];
  }

  /** By name, what a rate can become: it can follow a curve, or take another of the `WAYS`. */
  function choicesFor(key) {
    const table = isTable(entries[key]) ? entries[key] : { value: entries[key] }, choices = {};
    for (const variable of "value" in table || key === "preferences" ? Object.keys(catalogue.variables) : []) {
      if (!(variable in table)) choices[`a curve of ${spoken(variable)}`] = { ...table, [variable]: [[0, 1], [1, 1]] };
    }
    Object.assign(choices, WAYS[key]);
    if (isTable(entries[key]) && key !== "preferences") choices["one value everywhere"] = table.value ?? "";
    return choices;
  }

  function varying(key) {
    const change = ({ target }) => { entries[key] = structuredClone(choicesFor(key)[target.value]); rebuild(); };
    return el("select", { class: "vary", title: `How ${spoken(key)} varies`, change },
      options([["", "∿"], ...Object.keys(choicesFor(key)).map((name) => [name, `Use ${name}`])]));
  }

  function part(owner, key, name, unit, edited) {
    const value = owner[key];
    if (isTable(value)) {
      return el("fieldset", {}, el("legend", {}, spoken(key)),
        Object.keys(value).map((each) => part(value, each, `${name} ${each}`, "", edited)));
    }
    if (!isCurve(value)) {
      return el("label", {}, spoken(key), el("span", { class: "row" }, input(owner, key, name, unit, edited), remover(owner, key)));
    }
    const axis = catalogue.variables[key], type = (points) => { owner[key] = points; edited(); };
    const [chart, row] = curveEditor(value, `factor against ${spoken(key)}${axis ? ` (${axis})` : ""}`, type, onChange);
    row.append(remover(owner, key));
    return [chart, row];
  }

  function entry(key) {
    const value = entries[key], [unit, meaning, canVary] = keys[key] ?? [], before = value?.value;
    const buttons = [(canVary || key === "preferences") && varying(key), key !== "name" && remover(entries, key)];
    const notes = el("details", { class: "notes" });
    const showNotes = () => isTable(value) && NOTES.some((each) => each in value) && put(notes,
      el("summary", {}, value.assumed ? "Assumed" : String(value.source ?? "Range")),
      ["source", "range"].map((each) =>
        el("label", {}, each, el("span", { class: "row" }, input(value, each, `${key} ${each}`, "", onType)))));
    const edited = () => { markChanged(value, before); showNotes(); onType(); };
    const parts = isTable(value) ? Object.keys(value).filter((each) => !NOTES.includes(each)) : ["value"];
    const holder = { "data-field": `species.${key}`, title: meaning };
    if (String(parts) === "value") {
      const box = isTable(value) ? input(value, "value", key, unit, edited) : input(entries, key, key, unit, edited);
      return [el("label", holder, spoken(key), el("span", { class: "row" }, box, buttons)), showNotes()];
    }
    return el("fieldset", holder, el("legend", {}, spoken(key), " ", buttons),
      parts.map((each) => part(value, each, each === "value" ? key : `${key} ${each}`, each === "value" && unit, edited)),
      showNotes());
  }

  // The form can neither make stages nor do without those that it has.
  const offered = "stage" in entries ? ["stages"] : Object.keys(catalogue.keys).filter((name) => name !== "stages");
  const models = el("select", { change: ({ target }) => { entries.model = target.value; rebuild(); } },
    options([...new Set([...offered, entries.model])].map((name) => [name, String(name)])));
  models.value = entries.model;
  const unused = [...Object.entries(keys), ["preferences", ["", "curves for weighted usable area"]]]
    .filter(([key]) => !(key in entries)).map(([key, [, meaning]]) => [key, `${spoken(key)}: ${meaning}`]);
  const add = ({ target }) => {
    entries[target.value] = target.value === "preferences" ? { depth: [[0, 0], [1, 1]] } : "";
    rebuild();
  };
  put($("#species"),
    el("p", { class: "hint", "data-field": "species" }, species.about),
    entry("name"),
    el("label", { "data-field": "species.model" }, "model", models),
    Object.keys(entries).filter((key) => !["name", "model", "stage", "fit"].includes(key)).map(entry),
    "stage" in entries && stageList(entries.stage),
    el("label", {}, "Add a rate", el("select", { change: add }, options([["", "choose…"], ...unused]))),
    el("p", { class: "hint" }, "Type a unit with each rate, and press Enter. Use ∿ to let a rate vary. " +
      "On a curve, drag a point, click to add one, or right-click to remove one."));
}
