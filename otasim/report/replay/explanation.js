// One receiver's error, term by term.

function short(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return (size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded)).replace("-", "−");
}

// A number is real, or a pair of its real and imaginary parts.
const parts = (value) => Array.isArray(value) ? value : [value, 0];

function complex(value, digits = 3) {
  const [re, im] = parts(value);
  return im ? `${short(re, digits)} ${im < 0 ? "−" : "+"} ${short(Math.abs(im), digits)}i` : short(re, digits);
}

function explain(data, round, node, answer) {
  const panel = byId("explanation");
  const say = (text, attributes) => add(panel, "p", attributes, text);
  panel.replaceChildren();
  if (node === null) return say("Click a receiver on the map, or choose one above.", {class: "note"});
  const id = data.nodes[node].id;
  if (!round) return say("No round has begun yet.");
  if (!answer) return say(`${id} was away when round ${round.number} began.`);
  if (answer.error === null) return say(`${id} gave no answer in round ${round.number}: ${answer.status}.`);
  const status = answer.status === "ok" ? "" : ` (${answer.status})`;
  say(`${id}, round ${round.number}: squared error ${short(answer.error)}${status}.`);
  if (!answer.values) return say(`No terms are shown: ${data.unexplained}.`, {class: "note"});

  const [estimate, truth, ...terms] = answer.values, names = Object.keys(data.terms);
  const which = data.vectors ? `Its worst component is ${answer.component}. ` : "";
  say(`${which}Estimate ${complex(estimate, 5)}, truth ${complex(truth, 5)}.`, {class: "note"});
  const sizes = [...terms, answer.difference].map((value) => Math.hypot(...parts(value)));
  const table = add(panel, "table"), largest = Math.max(...sizes) || 1;
  [...terms, answer.difference].forEach((value, index) => {
    const row = add(table, "tr", {class: index === terms.length ? "total" : sizes[index] ? "" : "zero"});
    add(row, "th", {scope: "row", title: data.terms[names[index]] ?? "estimate − truth"}, names[index] ?? "error");
    add(row, "td", {}, complex(value));
    add(add(row, "td"), "i", {class: "bar"}).style.width = `${100 * sizes[index] / largest}%`;
  });
  const top = Math.max(...sizes.slice(0, -1)), name = names[sizes.indexOf(top)];
  if (top) say(`The largest is ${name}: ${data.terms[name]}.`, {class: "note"});
  const senders = answer.senders.map(([sender, term, size]) =>
    `${typeof sender === "number" ? data.nodes[sender].id : sender} (${names[term]}, ${short(size, 2)})`);
  if (senders.length) say(`Most from ${senders.join(", ")}.`, {class: "note"});
}
