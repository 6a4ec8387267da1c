// The picture is a function of the time and the last event, so playing, stepping and sliding all draw it alike.
const $ = (id) => document.getElementById(id);
const last = run.time.length - 1;
const horizon = run.time[last];
const meanGap = horizon / last;
const REFUSALS = [1, 3, 5];
const PATHS = 9;
const MOST_SLOTS = 40;
const money = (x) => x.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const short = (x) => String(Number(x.toPrecision(4)));

let index = 0;
let now = 0;
let playing = false;
let lastFrame = null;

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const slots = run.levels.map((level, n) => {
  const count = Math.min(level, MOST_SLOTS);
  const pitch = Math.min($(`slots${n}`).dataset.width / count, 26);
  return Array.from({ length: count }, (_, k) =>
    add($(`slots${n}`), "rect", { x: k * pitch, width: 0.85 * pitch, height: 22, rx: 2, class: "slot" }));
});

const counts = Array.from({ length: 6 }, (_, kind) => {
  let total = 0;
  return run.event.map((event) => (total += event === kind));
});

function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((m) => (high - low) / (m * power) <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function drawChart() {
  const every = Math.ceil(last / 1500);
  const points = run.time.map((t, n) => [t, run.profit[n] / t]).filter(([t], n) => t > 0 && (n % every === 0 || n === last));
  // Early on, one sale would swamp the scale.
  const seen = points.filter(([t]) => t >= 0.02 * horizon).map(([, rate]) => rate).concat(run.exact ?? []);
  const margin = 0.25 * (Math.max(...seen) - Math.min(...seen)) || 1;
  const [low, high] = [Math.min(...seen) - margin, Math.max(...seen) + margin];
  const x = (t) => 58 + (345 * t) / horizon;
  const y = (rate) => Math.max(-50, Math.min(300, 228 - (220 * (rate - low)) / (high - low)));
  for (const rate of ticks(low, high)) {
    add($("axes"), "line", { x1: 58, x2: 403, y1: y(rate), y2: y(rate), class: "grid" });
    add($("axes"), "text", { x: 53, y: y(rate) + 4, class: "end note" }, short(rate));
  }
  for (const t of ticks(0, horizon)) add($("axes"), "text", { x: x(t), y: 246, class: "middle note" }, short(t));
  if (run.exact !== null) add($("axes"), "line", { x1: 58, x2: 403, y1: y(run.exact), y2: y(run.exact), class: "exact" });
  $("curve").setAttribute("d", "M" + points.map(([t, rate]) => `${x(t).toFixed(1)} ${y(rate).toFixed(1)}`).join("L"));
  $("exact").textContent = run.exact === null ? "none" : money(run.exact);
}

function drawTokens() {
  $("tokens").replaceChildren();
  const journey = meanGap * Math.max(1, 0.35 * $("speed").value);
  for (let n = index; n > Math.max(0, index - (playing ? 30 : 1)); n--) {
    const along = playing ? (now - run.time[n]) / journey : 0.75;
    if (along > 1 || run.event[n] >= PATHS) continue;
    const path = $(`path${run.event[n]}`);
    const { x, y } = path.getPointAtLength(along * path.getTotalLength());
    if (REFUSALS.includes(run.event[n])) add($("tokens"), "rect", { x: x - 8, y: y - 8, width: 16, height: 16, class: "token refused" });
    else add($("tokens"), "circle", { cx: x, cy: y, r: 9, class: "token" });
  }
}

function draw() {
  run.levels.forEach((level, n) => {
    const held = run.stocks[n][index];
    $(`level${n}`).textContent = `${held} of ${level}`;
    slots[n].forEach((slot, k) => slot.classList.toggle("full", k * level < held * slots[n].length));
    $(`server${n}`).classList.toggle("busy", run.busy[n][index] === 1);
    $(`status${n}`).textContent = run.busy[n][index] ? "working" : "idle";
  });
  for (let kind = 1; kind < 6; kind++) $(`count${kind}`).textContent = counts[kind][index];
  for (let kind = 0; kind < PATHS; kind++) $(`path${kind}`).classList.toggle("latest", kind === run.event[index]);
  drawTokens();

  const name = run.names[run.event[index]];
  const cash = `${run.cash[index] < 0 ? "−" : "+"}${money(Math.abs(run.cash[index]))}`;
  $("event").textContent = index % last ? `Event ${index} of ${last - 1}: ${name}, ${cash}` : `The ${name} of the run.`;
  $("total").textContent = money(run.profit[index]);
  $("rate").textContent = run.time[index] > 0 ? money(run.profit[index] / run.time[index]) : "–";
  $("time").textContent = short(now);
  $("slider").value = (1000 * now) / horizon;
  $("slider").setAttribute("aria-valuetext", `time ${short(now)}`);
  $("reveal").setAttribute("width", (345 * now) / horizon);
}

function goToTime(time) {
  now = Math.min(time, horizon);
  while (index > 0 && run.time[index] > now) index--;
  while (index < last && run.time[index + 1] <= now) index++;
  draw();
}

function goToEvent(number) {
  setPlaying(false);
  index = Math.max(0, Math.min(number, last));
  now = run.time[index];
  draw();
}

function setPlaying(wanted) {
  if (wanted && index === last) [index, now] = [0, 0];
  playing = wanted;
  $("play").textContent = playing ? "Pause" : "Play";
  $("event").setAttribute("aria-live", playing ? "off" : "polite"); // a screen reader could not keep up
}

function frame(clock) {
  if (playing && lastFrame !== null) {
    goToTime(now + (Math.min(clock - lastFrame, 100) / 1000) * $("speed").value * meanGap);
    if (index === last) goToEvent(last);
  }
  lastFrame = clock;
  requestAnimationFrame(frame);
}

function changeSpeed(by) {
  $("speed").selectedIndex = Math.max(0, Math.min($("speed").selectedIndex + by, $("speed").length - 1));
}

const keys = {
  " ": () => { setPlaying(!playing); draw(); },
  ArrowRight: () => goToEvent(index + 1),
  ArrowLeft: () => goToEvent(index - 1),
  Home: () => goToEvent(0),
  End: () => goToEvent(last),
  "+": () => changeSpeed(+1),
  "=": () => changeSpeed(+1),
  "-": () => changeSpeed(-1),
};
$("play").onclick = keys[" "];
$("step").onclick = keys.ArrowRight;
$("back").onclick = keys.ArrowLeft;
$("slider").oninput = () => goToTime(($("slider").value / 1000) * horizon);
document.onkeydown = (press) => {
  const tag = press.target.tagName;
  const itsOwn = tag === "SELECT" || (tag === "BUTTON" && press.key === " ") || (tag === "INPUT" && press.key.startsWith("Arrow"));
  if (itsOwn || press.ctrlKey || press.metaKey || press.altKey || !keys[press.key]) return;
  press.preventDefault();
  keys[press.key]();
};

drawChart();
draw();
requestAnimationFrame(frame);
