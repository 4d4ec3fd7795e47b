// The nodes and links. Ids reach the page only as text or as attributes, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The last of `count` rising slots that is not after `slot`, or -1.
function lastUpTo(count, slotAt, slot) {
  let low = 0, high = count;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (slotAt(middle) <= slot) low = middle + 1; else high = middle;
  }
  return low - 1;
}

class NetworkMap {
  static MOST_NAMES = 30;
  static MOST_TAB_STOPS = 60;
  static LINK = 1;

  constructor(data, choose) {
    this.data = data;
    this.svg = byId("map");
    const opacity = Math.min(0.7, Math.max(0.08, 6 / Math.sqrt(data.pairs.length + 1)));
    this.lines = [null, "link", "interference"].map((name) => name && add(this.svg, "path", {class: name, opacity}));
    this.chosenLines = add(this.svg, "path", {class: "chosen-links"});
    this.ruler = add(this.svg, "g");
    const receivers = data.nodes.filter((node) => node.role !== "sender").length;
    const layers = {senders: add(this.svg, "g"), receivers: add(this.svg, "g")};
    this.marks = data.nodes.map((node, index) => {
      const receives = node.role !== "sender";
      const mark = add(receives ? layers.receivers : layers.senders, "g", {class: "node", "data-id": node.id});
      add(mark, "title", {}, node.id);
      if (receives) {
        mark.box = add(mark, "rect");
        mark.setAttribute("role", "button");
        mark.setAttribute("aria-label", `Receiver ${node.id}`);
        if (receivers <= NetworkMap.MOST_TAB_STOPS) mark.setAttribute("tabindex", 0);
        mark.addEventListener("click", () => choose(index));
        mark.addEventListener("keydown", (event) => event.key === "Enter" && choose(index));
      }
      if (node.role !== "receiver") mark.dot = add(mark, "circle");
      if ((receives ? receivers : data.nodes.length) <= NetworkMap.MOST_NAMES) {
        const letters = [...node.id];
        mark.label = add(mark, "text", {}, letters.length > 20 ? `${letters.slice(0, 19).join("")}…` : node.id);
      }
      return mark;
    });
    this.bounds = [1, 2].map((axis) => {
      const values = data.nodes.flatMap((node) => node.track.filter((value, i) => i % 3 === axis && value !== null));
      return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
    });
    const {low, high, colours} = data.scale;
    byId("ramp").style.background = `linear-gradient(to right, ${colours.join(",")})`;
    byId("low").textContent = `≤ ${short(10 ** low)}`;
    byId("high").textContent = `≥ ${short(10 ** high)}`;
    byId("raw-key").hidden = data.schemes.every((scheme) => !Object.keys(scheme.raw).length);
    this.fit();
  }

  // Marks and labels keep their size in pixels, so a narrow screen can still be read and tapped.
  fit() {
    const [[left, right], [bottom, top]] = this.bounds, margin = 26;
    const width = this.svg.getBoundingClientRect().width, tallest = Math.max(300, innerHeight - 230);
    const fits = Math.min((width - 2 * margin) / (right - left), (tallest - 2 * margin) / (top - bottom));
    const zoom = Number.isFinite(fits) ? fits : 1, height = Math.max(200, (top - bottom) * zoom + 2 * margin);
    this.svg.setAttribute("height", height + 14);
    this.width = width;
    this.toScreen = (x, y) =>
      [width / 2 + (x - (left + right) / 2) * zoom, height / 2 - (y - (bottom + top) / 2) * zoom];
    const size = Math.min(11, Math.max(3, Math.min(width, tallest) / (5.5 * Math.sqrt(this.marks.length))));
    for (const mark of this.marks) {
      mark.dot?.setAttribute("r", 0.5 * size);
      mark.label?.setAttribute("y", -(mark.box ? size : 0.5 * size) - 4);
      for (const [name, value] of Object.entries({x: -size, y: -size, width: 2 * size, height: 2 * size}))
        mark.box?.setAttribute(name, value);
    }
    this.ruler.replaceChildren();
    const metres = 10 ** Math.floor(Math.log10(width / 2.5 / zoom));
    const caption = this.data.placed ? `${short(metres)} m` : "A drawing of the graph; positions are arbitrary";
    if (this.data.placed) add(this.ruler, "path", {class: "ruler", d: `M2 ${height + 5}v5h${metres * zoom}v-5`});
    add(this.ruler, "text", {x: this.data.placed ? metres * zoom + 8 : 2, y: height + 10}, caption);
  }

  colour(error) {
    const {low, high, colours} = this.data.scale;
    const share = Math.min(1, Math.max(0, (Math.log10(error) - low) / (high - low)));
    return colours[Math.round(share * (colours.length - 1))];
  }

  draw(slot, scheme, answers, chosen) {
    const sending = Object.fromEntries(["data", "pilot", "raw"].map((kind) => [kind, new Set(scheme[kind][slot])]));
    const places = this.data.nodes.map(({track}, index) => {
      const mark = this.marks[index], row = 3 * lastUpTo(track.length / 3, (i) => track[3 * i], slot);
      const present = row >= 0 && track[row + 1] !== null;
      mark.style.display = present ? "" : "none";
      if (!present) return null;
      const [x, y] = [track[row + 1], track[row + 2]], place = this.toScreen(x, y);
      Object.assign(mark.dataset, {x, y});
      mark.setAttribute("transform", `translate(${place})`);
      mark.label?.setAttribute("text-anchor", place[0] < 60 ? "start" : place[0] > this.width - 60 ? "end" : "middle");
      for (const [kind, senders] of Object.entries(sending)) mark.classList.toggle(kind, senders.has(index));
      const error = answers.get(index)?.error ?? null;
      mark.classList.toggle("unanswered", error === null);
      mark.classList.toggle("chosen", index === chosen);
      mark.box?.setAttribute("fill", error === null ? "white" : this.colour(error));
      return place.map((value) => value.toFixed(1));
    });
    const paths = ["", "", ""];
    let wanted = "";
    for (const pair of this.data.pairs) {
      const row = lastUpTo(pair.length / 2 - 1, (i) => pair[2 + 2 * i], slot);
      const state = row < 0 ? 0 : pair[3 + 2 * row], [from, to] = [places[pair[0]], places[pair[1]]];
      if (!state || !from || !to) continue;
      paths[state] += `M${from}L${to}`;
      if (pair[1] === chosen && state === NetworkMap.LINK) wanted += `M${from}L${to}`;
    }
    this.lines.forEach((line, state) => line?.setAttribute("d", paths[state]));
    this.chosenLines.setAttribute("d", wanted);
  }
}
