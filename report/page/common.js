// What the report's scripts share. Text from the study only ever enters the page as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function setOptions(select, labels) {
  select.replaceChildren(...labels.map((label) => element("option", { value: label }, label)));
}

// Give a canvas one pixel for each of the screen's, and return its size in CSS pixels.
function fitCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  return [width, height];
}
