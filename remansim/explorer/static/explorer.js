// The page holds the setting: a file's text, the sliders that were moved, and the distributions that were chosen.
const $ = (id) => document.getElementById(id);
let setting = { name: start.name, text: start.text, values: {}, shapes: {} };
let original = start.text;
let model = null; // what the file offers
let shown = null; // the last results
let simulated = null;
let sliders = {};
let moved = "";
let searched = ""; // the report of a search, to show with its result

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function ask(question, more = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ ...setting, ...more }) };
  try {
    const response = await fetch(`ask/${question}`, request);
    return response.ok ? await response.json() : { error: `The explorer could not answer that (${response.statusText}).` };
  } catch {
    return { error: "The explorer has stopped. Start it again with: remansim explore" };
  }
}

// One question of a kind is under way at a time. Of those that wait, only the last is asked.
function oneAtATime(task) {
  let [running, again] = [false, false];
  return async function run() {
    again = running;
    if (running) return;
    running = true;
    try {
      await task(() => again);
    } finally {
      running = false;
      if (again) run();
    }
  };
}

function tell(text, isError = false) {
  Object.assign($("message"), { textContent: text, hidden: !text, className: isError ? "error" : "" });
}

// A warning may end with lines for the model file.
const joined = (warnings) => [...new Set(warnings)].map((own) => (own.includes("\n") ? `${own.replaceAll("\n", "\n    ")}\n` : `${own} `)).join("").trim();

function fill(id, options, wanted) {
  const kept = $(id).value;
  $(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  $(id).value = [wanted, kept, options[0]?.[0]].find((value) => options.some(([own]) => own === value)) ?? "";
}

// ---- Sliders

function showValue(name, value) {
  const { range, box } = sliders[name];
  [range.min, range.max] = [Math.min(range.min, value), Math.max(range.max, value)];
  range.value = value;
  if (box.valueAsNumber !== value) box.value = value;
}

function set(values) {
  for (const [name, value] of Object.entries(values)) {
    [setting.values[name], moved] = [Number.isFinite(value) ? value : null, name];
    if (Number.isFinite(value)) showValue(name, value);
  }
  update();
}

function sliderRow({ name, label, value, low, high, step }) {
  const range = make("input", { type: "range", id: `set-${name}`, min: low, max: high, step, value });
  const box = make("input", { type: "number", id: `type-${name}`, step: "any", value, ariaLabel: `${label}, as a number` });
  range.oninput = () => set({ [name]: range.valueAsNumber });
  box.onchange = () => set({ [name]: box.valueAsNumber });
  const row = make("div", { className: "slider" }, make("label", { htmlFor: range.id }, label), range, box);
  sliders[name] = { row, range, box, label };
  return row;
}

function shapeRow([clock, own]) {
  const choice = make("select", { id: `shape-${clock}` }, new Option(`${own} (file)`, ""), ...start.shapes.map((name) => new Option(name)));
  choice.onchange = () => {
    if (choice.value) setting.shapes[clock] = choice.value;
    else delete setting.shapes[clock];
    update();
  };
  return make("label", { className: "shape" }, clock, choice);
}

// ---- The file

function markLine(line) {
  const count = $("text").value.split("\n").length;
  $("numbers").replaceChildren(...Array.from({ length: count }, (_, n) => (n + 1 === line ? make("mark", {}, `${n + 1}\n`) : `${n + 1}\n`)));
  const top = `calc(.3rem + ${18 * (line - 1)}px)`;
  $("text").style.background = line ? `linear-gradient(#B3261E22, #B3261E22) 0 ${top} / 100% 18px no-repeat local` : "";
  $("numbers").scrollTop = $("text").scrollTop;
}

function showEditor(wanted) {
  $("editor").hidden = !wanted;
  $("edit").ariaExpanded = wanted;
  document.body.classList.toggle("editing", wanted);
  window.dispatchEvent(new Event("resize"));
}

function dim(isStale) {
  for (const id of ["chart", "details"]) $(id).classList.toggle("stale", isStale);
  if (!isStale) return;
  [$("value").textContent, $("total").textContent] = ["–", ""];
  $("replay").removeAttribute("href");
}

const open = oneAtATime(async (isOvertaken) => {
  const next = { name: setting.name, text: $("text").value, values: {}, shapes: {} };
  const found = await ask("open", next);
  if (isOvertaken()) return;
  markLine(found.line);
  Object.assign($("fault"), { textContent: found.error ?? "", hidden: !found.error });
  $("sliders").inert = Boolean(found.error);
  if (found.error) {
    showEditor(true);
    dim(true);
    return tell("The file has a mistake. It is shown under the file's text.", true);
  }
  const isNew = model?.title !== found.title;
  [setting, model, sliders, shown] = [next, found, {}, null];
  $("title").textContent = found.title;
  $("optimize").disabled = !found.can_optimise;
  $("sliders").replaceChildren(
    ...found.sliders.flatMap((own, n) => [...(own.group === found.sliders[n - 1]?.group ? [] : [make("h2", {}, own.group)]), sliderRow(own)]),
    make("h2", {}, "Distributions"), ...Object.entries(found.clocks).map(shapeRow));
  const axes = found.sliders.map(({ name, label }) => [name, label]);
  fill("metric", Object.entries(found.metrics).map(([name, { label }]) => [name, label]), isNew ? found.main : null);
  fill("x", axes, isNew ? axes[0]?.[0] : null);
  fill("y", [["", "nothing (a curve)"], ...axes], isNew ? "" : null);
  fill("stock", Object.entries(found.stocks));
  update();
});

async function load(name, more) {
  const found = await ask("read", { name, ...more });
  if (found.error) return tell(found.error, true);
  [setting.name, original, $("text").value] = [more ? name : `${name}.toml`, found.text, found.text];
  open();
}

// ---- Results

const row = (cells, className = "") => make("tr", { className }, ...cells.map((text) => make("td", {}, text)));

function showResults() {
  const metric = shown.metrics[$("metric").value];
  $("value").textContent = metric.text + (metric.is_loss && metric.kind === "profit" ? " (a loss)" : "");
  $("value").className = metric.is_loss ? "is-loss" : "";
  const total = shown.metrics[`${$("metric").value} per run`];
  $("total").textContent = total ? `or ${total.text} per run` : "";
  $("simulated").textContent = simulated ? `simulated ${simulated.metrics[$("metric").value]}` : "";
  $("simulated-title").textContent = simulated ? "Simulated" : "";
  $("evidence").textContent = `${shown.evidence} ${simulated?.evidence ?? ""}`;
  for (const id of ["stocks", "stations", "customers"]) $(id).replaceChildren(...shown[id].map(({ cells }) => row(cells)));
  $("of-customers").hidden = !shown.customers.length;
  const all = Object.entries(shown.metrics);
  $("all").replaceChildren(...all.map(([name, own]) => row([own.label, own.text, simulated?.metrics[name] ?? ""], own.is_loss ? "is-loss" : "")));
  const stock = $("stock").value;
  if (stock) drawLevels(shown.distributions[stock], simulated?.distributions[stock], model.stocks[stock]);
}

function showDiagram() {
  $("diagram").innerHTML = shown.diagram; // the server has escaped the user's text
  $("key").textContent = shown.key;
  const rate = (own) => (own ? `${own.kind === "share" ? "chance" : "rate"} ${Number(own.value.toPrecision(3))}` : "");
  for (const text of $("diagram").querySelectorAll(".arrow .live")) text.textContent = rate(shown.metrics[text.parentNode.dataset.events]);
  const parts = Object.fromEntries([...shown.stocks, ...shown.stations].map((own) => [own.key, own]));
  for (const box of $("diagram").querySelectorAll(".box")) {
    const { key } = box.dataset;
    const flow = shown.metrics[`${key}.flow`] ?? shown.metrics[key];
    box.querySelector(".live").textContent = parts[key]?.note ?? rate(flow);
    const bar = (width, colour) => `<rect x="-45" y="-4" width="${90 * width}" height="9" fill="${colour}"/>`;
    if (Number.isFinite(parts[key]?.share)) box.querySelector(".slots").innerHTML = bar(1, "#fff") + bar(parts[key].share, "#E69F00");
  }
}

const update = oneAtATime(async (isOvertaken) => {
  const [asked, found] = [model, await ask("values", { moved })];
  if (asked !== model) return;
  for (const [name, { row }] of Object.entries(sliders)) row.classList.toggle("culprit", found.culprits?.includes(name) ?? false);
  [simulated, $("simulated").textContent] = [null, ""];
  dim(Boolean(found.error));
  if (found.error) return tell(found.error, true);
  shown = found;
  tell(joined([searched, ...found.warnings]));
  searched = "";
  $("replay").href = found.replay;
  for (const [name, value] of Object.entries(found.values)) {
    const isTypedIn = sliders[name]?.box === document.activeElement; // an answer must not wipe out half a number
    if (name in sliders && !(name in setting.values) && !isTypedIn) showValue(name, value);
  }
  showResults();
  showDiagram();
  if (!isOvertaken()) redraw();
});

const redraw = oneAtATime(async () => {
  const [x, metric, asked] = [$("x").value, $("metric").value, model];
  const y = $("y").value === x ? "" : $("y").value;
  if (!x) {
    $("chart-note").textContent = "This model has no number to vary.";
    return Plotly.purge("chart");
  }
  const ranges = [x, y].filter(Boolean).map((name) => [name, [Number(sliders[name].range.min), Number(sliders[name].range.max)]]);
  $("chart-note").textContent = "Working…";
  const found = await ask("chart", { metric, ranges });
  if (found.error) $("chart-note").textContent = found.error;
  if (!found.axes || asked !== model || !shown) return;
  const now = { x: shown.values[x], y: shown.values[y], value: shown.metrics[metric].value };
  const canLose = ["profit", "cash", "value"].includes(shown.metrics[metric].kind);
  await (y ? drawMap : drawCurve)(found, now, sliders[x].label, y ? sliders[y].label : model.metrics[metric].axis, canLose);
  $("chart-note").textContent = [
    `Click the ${y ? "map" : "curve"} to set the ${y ? "values" : "value"}.`,
    found.value.flat().includes(null) ? `A gap is impossible, ${model.ends ? "may never end, or is" : "unstable or"} undefined.` : "",
    found.doubted ? `${found.doubted} simulated points have warnings. Click one to see.` : "",
  ].join(" ");
  $("chart").removeAllListeners("plotly_click");
  $("chart").on("plotly_click", ({ points: [point] }) => set(y ? { [x]: point.x, [y]: point.y } : { [x]: point.x }));
});

// ---- Buttons

function whileBusy(id, task, words = "") {
  $(id).onclick = async () => {
    const label = $(id).textContent;
    Object.assign($(id), { disabled: true, textContent: words || label });
    const [before, found] = [JSON.stringify(setting), await ask(id)];
    Object.assign($(id), { disabled: false, textContent: label });
    if (found.error) tell(found.error, true);
    else if (before === JSON.stringify(setting)) task(found);
  };
}

whileBusy("optimize", (found) => {
  searched = found.report;
  set(found.values);
}, "Searching…");
whileBusy("simulate", (found) => {
  simulated = found;
  tell(joined([...shown.warnings, ...found.warnings]));
  showResults();
}, "Simulating…");
whileBusy("save", ({ text }) => make("a", { href: URL.createObjectURL(new Blob([text])), download: setting.name }).click());

let typing = null;
$("text").oninput = () => {
  markLine();
  clearTimeout(typing);
  typing = setTimeout(open, 500);
};
$("text").onscroll = () => ($("numbers").scrollTop = $("text").scrollTop);
$("edit").onclick = () => showEditor($("editor").hidden);
$("reset").onclick = () => {
  // The first press puts the sliders back. Only a further one gives up what was typed.
  const isMoved = Object.keys({ ...setting.values, ...setting.shapes }).length;
  if (!isMoved && $("text").value !== original && confirm("Give up your changes to the file's text?")) $("text").value = original;
  open();
};
$("model").onchange = () => $("model").value && load($("model").value);
$("open").onclick = () => $("file").click();
$("file").onchange = async () => {
  const [file] = $("file").files;
  if (file?.size > 1e6) tell(`${file.name} is too large to be a model file.`, true);
  else if (file) await load(file.name, { bytes: [...new Uint8Array(await file.arrayBuffer())] });
  [$("file").value, $("model").value] = ["", ""];
};
$("metric").onchange = () => shown && (showResults(), redraw());
$("stock").onchange = () => shown && showResults();
$("x").onchange = $("y").onchange = () => shown && redraw();

$("text").value = start.text;
open();
