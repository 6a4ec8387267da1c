// The picture is a function of the time and the last event, so playing, stepping and sliding all draw it alike.
const $ = (id) => document.getElementById(id);
const last = run.time.length - 1;
const horizon = run.time[last];
const meanGap = horizon / last;
const MOST_SLOTS = 8;
const money = (x) => x.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const short = (x) => String(Number(x.toPrecision(4)));
const clockTime = (x) => (x < 1000 ? short(x) : x.toFixed(0));
const figure = (x) => (x === null ? "–" : Math.abs(x) >= 100 ? money(x) : short(x));
const happened = (n) => run.kinds[run.kind[n]];
// "A; B" stands for A with B straight after it.
const isAmong = (events, n) => happened(n).some((own, k, all) => events.includes(own) || events.includes(`${own}; ${all[k + 1]}`));
const held = (name) => run.state[name]?.[index] ?? 0;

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

// For each event, the steps at which it happened.
const occasions = {};
run.kind.forEach((_, n) => happened(n).forEach((event) => (occasions[event] ??= []).push(n)));

function countUpTo(sorted, most) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = sorted[middle] <= most ? [middle + 1, high] : [low, middle];
  }
  return low;
}

const timesSeen = (event) => countUpTo(occasions[event] ?? [], index);
const timesSeenOf = (events) => events.reduce((total, event) => total + timesSeen(event), 0);
const soFar = (events) => `${timesSeenOf(events)} so far`;

const arrows = [...document.querySelectorAll(".arrow")].map((node) => ({ node, events: node.dataset.events.split("|"), text: node.querySelector(".live") }));
const countedOnArrows = arrows.flatMap(({ events, text }) => (text ? events : []));
const boxes = [...document.querySelectorAll(".box")].map((node) => {
  const [key, row, isStock] = [node.dataset.key, node.querySelector(".slots"), node.classList.contains("stock")];
  const count = row ? Math.min(run.limits[key] ?? MOST_SLOTS, MOST_SLOTS) : 0;
  const slots = Array.from({ length: count }, (_, k) =>
    add(row, "rect", { x: 13 * (k - count / 2) + 1, y: -5, width: 11, height: 11, rx: isStock ? 1 : 6 }));
  const cross = row && !isStock ? add(row, "path", { class: "cross" }) : null;
  const events = Object.keys(occasions).filter((event) => (event === key || event.startsWith(`${key}.`)) && !countedOnArrows.includes(event));
  return { node, key, isStock, slots, cross, events, text: node.querySelector(".live") };
});

function drawStock({ key, slots, text }) {
  const [level, limit] = [held(`${key}.level`), run.limits[key]];
  const perSlot = limit > slots.length ? limit / slots.length : 1;
  slots.forEach((slot, k) => slot.setAttribute("class", k * perSlot < level ? "slot full" : "slot"));
  text.textContent = limit === null ? String(level) : `${level} of ${limit}`;
}

function drawStation({ node, key, slots, cross, text }) {
  const [busy, blocked, dropped] = [held(`${key}.busy`), held(`${key}.blocked`), timesSeen(`${key} drops a job`)];
  const stop = isAmong([`${key} drops a job`], index) ? "drops a job" : isAmong([run.interruptions[key]], index) ? "is interrupted" : "";
  const onDuty = Object.hasOwn(run.shifts, key) ? held(`${run.shifts[key]}.value`) : Infinity;
  slots.forEach((slot, k) => slot.setAttribute("class", `slot ${k < blocked ? "blocked" : k < busy ? "working" : k < onDuty ? "" : "off"}`));
  const x = 13 * (Math.min(busy, slots.length - 1) - slots.length / 2);
  cross.setAttribute("d", stop ? `M${x} -6l13 13m0 -13l-13 13` : "");
  node.classList.toggle("dropped", Boolean(stop));
  const counted = (count, word) => (count ? [run.limits[key] === 1 ? word : `${count} ${word}`] : []);
  const state = [...counted(busy - blocked, "working"), ...counted(blocked, "blocked")].join(", ") || "idle";
  text.textContent = stop || (dropped ? `${state}, ${dropped} dropped` : state);
  text.style.fontSize = text.textContent.length > 18 ? "9.5px" : "";
}

function drawEnding({ node, key, text }) {
  const isReached = index === last && key === `${run.ending}.chance`;
  node.classList.toggle("reached", isReached);
  text.textContent = isReached ? `at ${clockTime(horizon)}` : "";
}

function stepOf(schedule) {
  const ends = run.schedules[schedule];
  const changes = Object.keys(occasions).filter((event) => event.startsWith(`${schedule} becomes `));
  const count = timesSeenOf(changes);
  const [step, cycle] = [count % ends.length, Math.floor(count / ends.length)];
  const at = (end) => clockTime(cycle * ends.at(-1) + end);
  const span = `from ${at(ends[step - 1] ?? 0)} ${ends[step] === null ? "on" : `to ${at(ends[step])}`}`;
  return `step ${step + 1} of ${ends.length}${ends.at(-1) === null ? "" : ` in cycle ${cycle + 1}`}, ${span}`;
}

function drawClock() {
  $("now").textContent = clockTime(now);
  for (const node of document.querySelectorAll("[data-schedule]")) {
    node.querySelector("b").textContent = short(held(`${node.dataset.schedule}.value`));
    node.querySelector("small").textContent = stepOf(node.dataset.schedule);
  }
  if (!run.ends) return;
  const ending = index === last ? run.ending : null;
  Object.assign($("ending"), { textContent: ending ?? "none yet", className: ending ? "reached" : "" });
  for (const cell of document.querySelectorAll("[data-value]")) cell.textContent = ending ? cell.dataset.value : "–";
}

function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find((m) => (high - low) / (m * power) <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// Both axes follow the run, so that the curve fills the chart from the first events on.
function drawChart() {
  const { values, exact } = run.courses[$("metric").value];
  const count = index === last ? values.length : countUpTo(run.courseTimes, now);
  const points = values.slice(0, count).map((value, n) => [run.courseTimes[n], value]).filter(([, value]) => value !== null);
  const end = Math.min(Math.max(1.1 * now, 12 * meanGap), horizon);
  // Early on, one event would swamp the scale.
  const seen = points.filter(([t]) => t >= 0.1 * now).map(([, value]) => value).concat(exact ?? []);
  const [least, most] = seen.length ? [Math.min(...seen), Math.max(...seen)] : [0, 0];
  const margin = Math.max(0.15 * (most - least), 1e-3 * Math.abs(most)) || 1;
  const [low, high] = [least - (least === most ? 0.5 * Math.abs(most) : 0) - margin, most + margin];
  const x = (t) => 54 + (290 * t) / end;
  const y = (value) => Math.max(-500, Math.min(700, 210 - (200 * (value - low)) / (high - low)));
  $("axes").replaceChildren();
  for (const value of ticks(low, high)) {
    add($("axes"), "line", { x1: 54, x2: 344, y1: y(value), y2: y(value), class: "grid" });
    add($("axes"), "text", { x: 50, y: y(value) + 4, class: "end" }, short(value));
  }
  for (const t of ticks(0, end)) add($("axes"), "text", { x: x(t), y: 228, class: "middle" }, short(t));
  if (exact !== null) add($("axes"), "line", { x1: 54, x2: 344, y1: y(exact), y2: y(exact), class: "exact" });
  $("curve").setAttribute("d", points.map(([t, value], n) => `${n ? "L" : "M"}${x(t).toFixed(1)} ${y(value).toFixed(1)}`).join(""));
  $("until").textContent = short(points.at(-1)?.[0] ?? 0);
  $("value").textContent = figure(points.at(-1)?.[1] ?? null);
  $("exact").textContent = exact === null ? "none" : figure(exact);
}

function drawTokens() {
  document.querySelectorAll(".tokens").forEach((group) => group.replaceChildren());
  const journey = meanGap * Math.max(1, 0.35 * $("speed").value);
  for (let n = index; n > Math.max(0, index - (playing ? 20 : 1)); n--) {
    const along = playing ? (now - run.time[n]) / journey : 0.6;
    if (along > 1) break;
    for (const { node, events } of arrows) {
      const path = node.firstElementChild;
      if (!isAmong(events, n) || node.classList.contains("interrupt") || !node.ownerSVGElement.clientWidth) continue;
      const { x, y } = path.getPointAtLength(along * path.getTotalLength());
      const [group, refused] = [node.ownerSVGElement.querySelector(".tokens"), node.classList.contains("loss")];
      if (refused) add(group, "rect", { x: x - 6, y: y - 6, width: 12, height: 12, class: "token refused" });
      else add(group, "circle", { cx: x, cy: y, r: 7, class: node.classList.contains("return") ? "token returning" : "token" });
    }
  }
}

function describe() {
  if (run.ends && index === last) {
    return run.ending ? `The run comes to the ending “${run.ending}” at time ${clockTime(horizon)}.` : "The trace stops here, before any ending.";
  }
  const [first, ...then] = [...new Set(happened(index))].map((event) => run.words[event]);
  const cash = run.cash?.[index] ? `, ${run.cash[index] < 0 ? "−" : "+"}${money(Math.abs(run.cash[index]))}` : "";
  const event = index % last ? `Event ${index} of ${last - 1}: ${first}${cash}.` : `The ${first} of the run.`;
  return then.length ? `${event} Then ${then.join("; ")}.` : event;
}

function draw() {
  for (const box of boxes) {
    if (box.isStock) drawStock(box);
    else if (box.cross) drawStation(box);
    else if (box.node.classList.contains("schedule")) box.text.textContent = `now ${short(held(`${box.key}.value`))}`;
    else if (box.node.classList.contains("ending")) drawEnding(box);
    else box.text.textContent = soFar(box.events);
  }
  for (const { node, events, text } of arrows) {
    node.classList.toggle("latest", isAmong(events, index));
    if (text) text.textContent = soFar(events);
  }
  if ($("clock")) drawClock();
  drawTokens();
  drawChart();
  $("event").textContent = describe();
  $("total").textContent = run.profit ? money(run.profit[index]) : "";
  $("time").textContent = clockTime(now);
  $("slider").value = (1000 * now) / horizon;
  $("slider").setAttribute("aria-valuetext", `time ${short(now)}`);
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
$("metric").onchange = draw;
document.onkeydown = (press) => {
  const tag = press.target.tagName;
  const itsOwn = press.key !== " " && (tag === "SELECT" || (tag === "INPUT" && press.key.startsWith("Arrow")));
  if (itsOwn || press.ctrlKey || press.metaKey || press.altKey || !keys[press.key]) return;
  press.preventDefault();
  keys[press.key]();
};
// Otherwise Space would also click the button that was used last. Enter still does.
document.onkeyup = (press) => {
  if (press.key === " ") press.preventDefault();
};

draw();
requestAnimationFrame(frame);
