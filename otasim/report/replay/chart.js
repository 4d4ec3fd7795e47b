// Each scheme's error over time, with a line at the slot that the map shows.

class ErrorChart {
  static HEIGHT = 210;

  constructor(data, seek) {
    this.seconds = data.slotSeconds;
    this.holder = byId("chart");
    const errors = data.schemes.flatMap((scheme) => scheme.series[1]).filter((error) => error > 0);
    const high = errors.length ? Math.max(...errors) : 1;
    // A log axis has no place for 0, so such an error is drawn at its foot.
    const low = errors.length ? Math.max(Math.min(...errors), high / 1e12) : 0.1;
    const range = [10 ** Math.floor(Math.log10(low)), 10 ** Math.floor(Math.log10(high) + 1)];
    const end = Math.max(...data.schemes.map((scheme) => scheme.slots.at(-1) + 1)) * this.seconds;
    // uPlot rounds very small numbers to 0, so it is given logarithms and shares of the run.
    const tables = data.schemes.map(({series: [slots, values]}) => [
      slots.map((slot) => slot * this.seconds / end),
      values.map((value) => value === null ? null : Math.log10(Math.max(value, range[0]))),
    ]);
    const decades = range.map((value) => Math.round(Math.log10(value)));
    const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(end / 5))).find((each) => each >= end / 5);
    this.end = end;
    this.plot = new uPlot({
      width: this.holder.clientWidth,
      height: ErrorChart.HEIGHT,
      legend: {show: false},
      cursor: {show: false},
      scales: {x: {time: false, range: [0, 1]}, y: {range: decades}},
      axes: [
        {
          label: "Time (s)", size: 28, labelSize: 18, labelFont: "12px system-ui, sans-serif",
          splits: () => Array.from({length: Math.floor(end / step + 1e-9) + 1}, (_, i) => i * step / end),
          values: (_, ticks) => ticks.map((share) => short(share * end)),
        },
        {size: 56, incrs: [1, 2, 3, 4], values: (_, ticks) => ticks.map((decade) => short(10 ** decade))},
      ],
      series: [{}, ...data.schemes.map((scheme) => ({
        stroke: scheme.colour,
        points: {show: scheme.series[0].length <= 30, size: 5, fill: scheme.colour},
      }))],
    }, uPlot.join(tables), this.holder);
    this.now = add(this.plot.over, "div", {id: "now"});
    this.plot.over.addEventListener("click", (event) => seek(event.offsetX / this.plot.over.clientWidth * end / this.seconds));
    this.keys = data.schemes.map((scheme) => {
      const key = add(byId("chart-legend"), "span");
      add(key, "i", {class: "line"}).style.borderColor = scheme.colour;
      key.append(scheme.label);
      return key;
    });
  }

  fit() {
    this.plot.setSize({width: this.holder.clientWidth, height: ErrorChart.HEIGHT});
  }

  emphasise(chosen) {
    this.keys.forEach((key, index) => {
      key.style.fontWeight = index === chosen ? "bold" : "";
      Object.assign(this.plot.series[index + 1], index === chosen ? {width: 2, alpha: 1} : {width: 1, alpha: 0.45});
    });
    this.fit();
  }

  draw(slot) {
    this.now.style.left = `${100 * (slot + 1) * this.seconds / this.end}%`;
  }
}
