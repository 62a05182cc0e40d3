"use strict";
const element = (id) => document.getElementById(id);
const { views, colours } = JSON.parse(element("data").textContent);
const chart = element("chart");
const points = [...chart.querySelectorAll(".point")];
const switches = element("map").querySelectorAll(".switch");
const rows = [...element("points").querySelectorAll("tbody tr")];
let chosen = 0;

function figureRow(texts) {
  const row = element("figures").rows[0].cloneNode(true);
  texts.forEach((text, column) => (row.cells[column].textContent = text));
  return row;
}

function choose(index) {
  chosen = Math.max(0, Math.min(views.length - 1, index));
  const view = views[chosen];
  // The layer was drawn, and its names escaped, by the code that drew the map.
  element("map").querySelector(".placement").innerHTML = view.layer;
  switches.forEach((node, position) => node.setAttribute("color", colours[view.masters[position]]));
  element("figures").tBodies[0].replaceChildren(...view.figures.map(figureRow));
  element("options").textContent = view.options;
  element("title").textContent = `Point ${chosen + 1} of ${views.length}`;
  for (const name of ["cx", "cy"]) {
    element("chosen").setAttribute(name, points[chosen].getAttribute(name));
  }
  chart.setAttribute("aria-valuenow", chosen + 1);
  rows[chosen].querySelector("input").checked = true;
}

// The nearest point, as those of a long frontier are too small to hit.
function chooseNearest(event) {
  if (event.buttons !== 1) return;
  const pointer = new DOMPoint(event.clientX, event.clientY);
  const { x, y } = pointer.matrixTransform(chart.getScreenCTM().inverse());
  const gaps = points.map((p) => Math.hypot(p.cx.baseVal.value - x, p.cy.baseVal.value - y));
  choose(gaps.indexOf(Math.min(...gaps)));
}

chart.addEventListener("pointerdown", chooseNearest);
chart.addEventListener("pointermove", chooseNearest);

document.addEventListener("keydown", (event) => {
  // Left and right work anywhere. The other keys scroll the page, unless the chart has the focus.
  const steps = { ArrowLeft: -1, ArrowRight: 1 };
  if (event.target === chart) {
    Object.assign(steps, { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10 });
    Object.assign(steps, { Home: -Infinity, End: Infinity });
  }
  const isTaken = event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input");
  if (event.key in steps && !isTaken) {
    event.preventDefault();
    choose(chosen + steps[event.key]);
  }
});

rows.forEach((row, index) => row.addEventListener("click", () => choose(index)));
// A browser restores the checked row when the page is loaded again.
window.addEventListener("pageshow", () =>
  choose(rows.findIndex((row) => row.querySelector("input").checked)),
);
