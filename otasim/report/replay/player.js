// The controls. The slider counts the slots that are shown of the chosen scheme.

const MILLISECONDS = {round: 200, slot: 120};

const data = JSON.parse(byId("data").textContent);
const [slider, playButton, schemeChoice, receiverChoice, pace] =
  ["slider", "play", "scheme", "receiver", "pace"].map(byId);
const map = new NetworkMap(data, choose), chart = new ErrorChart(data, seek);
let scheme = data.schemes[0], chosen = null, timer = null;

const slotNow = () => scheme.slots[slider.valueAsNumber];
const roundAt = (slot) => lastUpTo(scheme.rounds.length, (i) => scheme.rounds[i].start, slot);
const atEnd = () => slider.value === slider.max;

function draw() {
  const slot = slotNow(), round = scheme.rounds[roundAt(slot)];
  const answers = new Map((round?.answers ?? []).map(([node, error, status, component, values, senders]) =>
    [node, {error, status, component, values: values?.slice(0, -1), difference: values?.at(-1), senders}]));
  const doing = scheme.pilot[slot] ? "pilots" : round && slot <= round.end ? `round ${round.number}` : "between rounds";
  const colours = round && doing !== `round ${round.number}` ? `; colours of round ${round.number}` : "";
  const clock = `Slot ${slot.toLocaleString("en")}, ${short(slot * data.slotSeconds, 6)} s: ${doing}${colours}`;
  byId("clock").textContent = clock;
  slider.dataset.slot = slot;
  slider.setAttribute("aria-valuetext", clock);
  map.draw(slot, scheme, answers, chosen);
  chart.draw(slot);
  explain(data, round, chosen, answers.get(chosen));
}

function go(place) {
  slider.value = place;
  draw();
}

function seek(slot) {
  go(Math.max(0, lastUpTo(scheme.slots.length, (i) => scheme.slots[i], slot)));
}

function nextRound() {
  seek(scheme.rounds[roundAt(slotNow()) + 1]?.start ?? Infinity);
}

function previousRound() {
  seek(scheme.rounds[roundAt(slotNow() - 1)]?.start ?? 0);
}

function choose(node) {
  chosen = node;
  receiverChoice.value = node ?? "";
  draw();
}

function useScheme() {
  const slot = slotNow();
  scheme = data.schemes[schemeChoice.selectedIndex];
  slider.max = scheme.slots.length - 1;
  chart.emphasise(schemeChoice.selectedIndex);
  seek(slot);
}

function pause() {
  clearTimeout(timer);
  timer = null;
  playButton.textContent = "Play";
}

function playOn() {
  playButton.textContent = "Pause";
  timer = setTimeout(() => {
    if (pace.value === "round") nextRound(); else go(slider.valueAsNumber + 1);
    if (atEnd()) pause(); else playOn();
  }, MILLISECONDS[pace.value]);
}

function playOrPause() {
  if (timer !== null) return pause();
  if (atEnd()) go(0);
  playOn();
}

const KEYS = {
  " ": playOrPause,
  ArrowLeft: () => go(slider.valueAsNumber - 1),
  ArrowRight: () => go(slider.valueAsNumber + 1),
  PageUp: previousRound,
  PageDown: nextRound,
  Home: () => go(0),
  End: () => go(slider.max),
};

addEventListener("keydown", (event) => {
  const ownKey = event.target.tagName === "SELECT" || (event.target === playButton && event.key === " ");
  if (ownKey || event.altKey || event.ctrlKey || event.metaKey || !Object.hasOwn(KEYS, event.key)) return;
  event.preventDefault();
  KEYS[event.key]();
});
addEventListener("resize", () => { map.fit(); chart.fit(); draw(); });
playButton.addEventListener("click", playOrPause);
slider.addEventListener("input", draw);
schemeChoice.addEventListener("change", useScheme);
receiverChoice.addEventListener("change", () => choose(receiverChoice.value === "" ? null : Number(receiverChoice.value)));

byId("about").textContent = [data.description, data.about].filter(Boolean).join(". ");
for (const note of data.notes) add(byId("notes"), "p", {class: "warning"}, note);
for (const each of data.schemes) add(schemeChoice, "option", {}, each.label);
add(receiverChoice, "option", {value: ""}, "a receiver");
data.nodes.forEach((node, index) => node.role !== "sender" && add(receiverChoice, "option", {value: index}, node.id));
if (scheme.rounds.length < 10) pace.value = "slot";
useScheme();
map.fit();  // the page may have gained a scroll bar
seek(scheme.rounds[0]?.start ?? 0);
