// Put in front of each component's own script.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);

function element(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

// The header and arrays of a packet from packets.py.
function unpack(bytes) {
  const buffer = new Uint8Array(bytes).slice().buffer;
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  return [header, (Type, [offset, count]) => new Type(buffer, 4 + length + offset, count)];
}

function showColourBars(holder, coats) {
  holder.replaceChildren();
  const named = Object.keys(coats).length > 1;
  for (const [name, { colours, ticks, units }] of Object.entries(coats)) {
    const bar = element(holder, "div", "bar");
    element(bar, "div", "", named ? `${name} ${units}` : units);
    const bands = element(bar, "div", "bands");
    const height = (edge) => `${(100 * edge) / colours.length}%`;
    const stops = colours.map((colour, band) => `${colour} ${height(band)} ${height(band + 1)}`);
    bands.style.background = `linear-gradient(to top, ${stops})`;
    for (const [edge, text] of ticks) element(bands, "span", "", text).style.bottom = height(edge);
  }
}

// Clocks tell their followers the frame within the browser, so playback never waits for Python.
const framesByClock = (window.lecgwbFrames ??= {});

function followClock(model, redraw) {
  const listen = (event) => event.detail === model.clock && redraw();
  window.addEventListener("lecgwb-frame", listen);
  model.on("remove", () => window.removeEventListener("lecgwb-frame", listen));
  model.on("frame", redraw);
  return () => framesByClock[model.clock] ?? model.frame;
}

// At most one call for each picture that the screen shows.
function oncePerPaint(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => ((waiting = false), draw()));
  };
}
