// Draws the scenes of viewer.py with WebGL2. The view is orthographic, with +z up and the front at -y.

const MOST_EDGES = 40;
const BAR_WIDTH = 46;
const VIEWS = { Front: [0, 0], Left: [90, 0], Back: [180, 0], Right: [-90, 0], Below: [0, -89] };

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 normal;
layout(location = 2) in float value;
uniform mat3 turn;
uniform vec3 centre, stretch;
out vec3 facing;
out float level;
void main() {
  facing = turn * normal;
  level = value;
  gl_Position = vec4(turn * (point - centre) * stretch, 1.0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 facing;
in float level;
uniform float edges[${MOST_EDGES}];
uniform vec3 colours[${MOST_EDGES}];
uniform int bands;
uniform bool seeThrough;
out vec4 pixel;
void main() {
  vec3 n = normalize(facing), colour = colours[0];
  float slope = fwidth(level), nearest = 1e30;
  if (bands > 1) {
    int band = 0;
    for (int jump = 32; jump > 0; jump /= 2) {
      int next = min(band + jump, bands - 1);
      band = level >= edges[next] ? next : band;
    }
    colour = colours[band];
    nearest = min(abs(level - edges[max(band, 1)]), abs(level - edges[min(band + 1, bands - 1)]));
  }
  if (bands > 0 && slope > 0.0) colour *= mix(0.45, 1.0, smoothstep(0.3, 1.0, nearest / slope));
  if (bands > 0 && isnan(level)) colour = vec3(0.7);
  colour *= 0.58 + 0.44 * abs(dot(n, normalize(vec3(-0.3, 0.4, 1.0))));
  float opacity = seeThrough ? (bands > 0 ? 0.3 : 0.12) + 0.5 * pow(1.0 - abs(n.z), 2.0) : 1.0;
  pixel = vec4(colour, opacity);
}`;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];

// Rightward, upward and towards the viewer, on the body axes.
function viewAxes([around, above]) {
  const [a, e] = [around, above].map((degrees) => (degrees * Math.PI) / 180);
  return [
    [Math.cos(a), Math.sin(a), 0],
    [-Math.sin(a) * Math.sin(e), Math.cos(a) * Math.sin(e), Math.cos(e)],
    [Math.sin(a) * Math.cos(e), -Math.cos(a) * Math.cos(e), Math.sin(e)],
  ];
}

class Stage {
  layers = [];
  coats = {};
  seeThrough = false;

  constructor(gl) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    const names = ["turn", "centre", "stretch", "edges", "colours", "bands", "seeThrough"];
    this.uniforms = Object.fromEntries(names.map((name) => [name, gl.getUniformLocation(this.program, name)]));
  }

  setShapes(bytes) {
    const gl = this.gl;
    for (const layer of this.layers) {
      layer.buffers.forEach((buffer) => gl.deleteBuffer(buffer));
      gl.deleteVertexArray(layer.bindings);
    }
    const [outlines, array] = unpack(bytes);
    this.layers = outlines.map((outline) => {
      const points = array(Float32Array, outline.points);
      const faces = array(Uint32Array, outline.faces);
      const bindings = gl.createVertexArray();
      gl.bindVertexArray(bindings);
      const columns = [[points, 3], [array(Float32Array, outline.normals), 3], [new Float32Array(points.length / 3), 1]];
      const buffers = columns.map(([data, size], location) => {
        const buffer = gl.createBuffer();
        gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
        gl.bufferData(gl.ARRAY_BUFFER, data, gl.DYNAMIC_DRAW);
        gl.enableVertexAttribArray(location);
        gl.vertexAttribPointer(location, size, gl.FLOAT, false, 0, 0);
        return buffer;
      });
      buffers.push(gl.createBuffer());
      gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, buffers[3]);
      gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, faces, gl.STATIC_DRAW);
      return { ...outline, points, faces, bindings, buffers };
    });
    const low = [Infinity, Infinity, Infinity], high = low.map((x) => -x);
    for (const { points } of this.layers) {
      points.forEach((x, at) => {
        low[at % 3] = Math.min(low[at % 3], x);
        high[at % 3] = Math.max(high[at % 3], x);
      });
    }
    this.centre = low.map((x, axis) => (x + high[axis]) / 2);
    this.radius = 0;
    for (const { points } of this.layers) {
      for (let at = 0; at < points.length; at += 3) {
        this.radius = Math.max(this.radius, Math.hypot(...minus(points.subarray(at, at + 3), this.centre)));
      }
    }
  }

  setPaint(bytes) {
    const [{ title, coats }, array] = unpack(bytes);
    for (const coat of Object.values(coats)) coat.values = array(Float32Array, coat.values);
    Object.assign(this, { title, coats });
  }

  isClear(layer) {
    return layer.skin ? this.seeThrough : layer.seeThrough;
  }

  // Clip-space units per mm, rightward and upward.
  magnification(zoom) {
    const { clientWidth: width, clientHeight: height } = this.gl.canvas;
    const free = Math.max(Math.min(width - 2 * BAR_WIDTH, height - 44), 50);
    return [width, height].map((size) => (zoom * free) / size / this.radius);
  }

  draw(camera, frame) {
    const { gl, uniforms } = this;
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.clearColor(1, 1, 1, 1);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.enable(gl.DEPTH_TEST);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);
    gl.uniformMatrix3fv(uniforms.turn, true, viewAxes(camera).flat());
    gl.uniform3fv(uniforms.centre, this.centre);
    gl.uniform3fv(uniforms.stretch, [...this.magnification(camera[2]), -0.5 / this.radius]);
    for (const clear of [false, true]) {
      for (const feature of [gl.BLEND, gl.CULL_FACE]) clear ? gl.enable(feature) : gl.disable(feature);
      gl.depthMask(!clear);
      gl.uniform1i(uniforms.seeThrough, clear);
      for (const layer of this.layers) if (this.isClear(layer) === clear) this.drawLayer(layer, frame);
    }
  }

  drawLayer(layer, frame) {
    const { gl, uniforms } = this;
    const nodes = layer.points.length / 3;
    // Shapes and paint arrive one after the other, so for a moment they may not fit.
    const coat = this.coats[layer.name]?.values.length % nodes === 0 ? this.coats[layer.name] : null;
    gl.bindVertexArray(layer.bindings);
    gl.uniform1i(uniforms.bands, coat ? coat.colours.length : 0);
    gl.uniform3fv(uniforms.colours, (coat ? coat.colours : [layer.colour]).flatMap(rgb));
    if (coat) {
      const start = Math.min(frame * nodes, coat.values.length - nodes);
      gl.uniform1fv(uniforms.edges, coat.edges);
      gl.bindBuffer(gl.ARRAY_BUFFER, layer.buffers[2]);
      gl.bufferSubData(gl.ARRAY_BUFFER, 0, coat.values.subarray(start, start + nodes));
    }
    gl.drawElements(gl.TRIANGLES, layer.faces.length, gl.UNSIGNED_INT, 0);
  }

  // The nearest solid face under a point of clip space, so that nothing hidden is picked.
  pick(camera, x, y) {
    const [right, up, towards] = viewAxes(camera);
    const [perX, perY] = this.magnification(camera[2]);
    let best = null;
    for (const layer of this.layers.filter((each) => each.pickable && !this.isClear(each))) {
      for (let face = 0; face < layer.faces.length; face += 3) {
        const nodes = [...layer.faces.subarray(face, face + 3)];
        const corners = nodes.map((node) => layer.points.subarray(3 * node, 3 * node + 3));
        const flat = corners.map((p) => minus(p, this.centre)).map((p) => [dot(p, right) * perX - x, dot(p, up) * perY - y]);
        const parts = [[1, 2], [2, 0], [0, 1]].map(([p, q]) => flat[p][0] * flat[q][1] - flat[p][1] * flat[q][0]);
        const shares = parts.map((part) => part / (parts[0] + parts[1] + parts[2]));
        if (!shares.every((share) => share >= 0)) continue;
        const point = [0, 1, 2].map((axis) => dot(shares, corners.map((corner) => corner[axis])));
        if (best && dot(point, towards) <= dot(best.point, towards)) continue;
        best = { layer: layer.name, node: nodes[shares.indexOf(Math.max(...shares))], point, click: Date.now() };
      }
    }
    return best;
  }
}

function followPointer(canvas, { orbit, zoom, click, release }) {
  let travelled = null, last = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    [travelled, last] = [0, event];
  };
  canvas.onpointermove = (event) => {
    if (travelled === null) return;
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    [travelled, last] = [travelled + Math.hypot(dx, dy), event];
    orbit(dx, dy);
  };
  canvas.onpointerup = (event) => {
    if (travelled !== null && travelled < 4) {
      click((2 * event.offsetX) / canvas.clientWidth - 1, 1 - (2 * event.offsetY) / canvas.clientHeight);
    }
    travelled = null;
    release();
  };
  canvas.onpointercancel = () => (travelled = null);
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY / 600));
  };
}

// Without one, smoothing the edges halves the frame rate.
function hasGraphicsCard() {
  return (globalThis.lecgwbHasGraphicsCard ??= (() => {
    const probe = document.createElement("canvas").getContext("webgl2");
    const name = probe?.getParameter(probe.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? probe.RENDERER);
    probe?.getExtension("WEBGL_lose_context")?.loseContext();
    return !/swiftshader|llvmpipe|software/i.test(name);
  })());
}

export function render({ model, el }) {
  const root = element(el, "div", "viewer solid");
  const canvas = element(root, "canvas");
  const [title, bars, buttons] = ["title", "bars", "buttons"].map((name) => element(root, "div", name));
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true, alpha: false, antialias: hasGraphicsCard() });
  if (!gl) {
    title.textContent = "The 3D view needs WebGL2. Turn it on in the browser's settings.";
    return;
  }
  let stage, camera = [...model.camera], usual = null;

  const redraw = oncePerPaint(() => {
    if (!stage.layers.length) return;
    const [width, height] = [root.clientWidth, root.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    stage.draw(camera, frame());
    canvas.dataset.frame = frame();
  });
  const frame = followClock(model, redraw);

  function loadShapes() {
    if (!model.shapes?.byteLength) return;
    stage.setShapes(model.shapes);
    const skin = stage.layers.find((layer) => layer.skin);
    toggle.hidden = !skin;
    // The visitor's own choice stands until the scene asks for something else.
    if (skin && skin.seeThrough !== usual) setSeeThrough((usual = skin.seeThrough));
    redraw();
  }

  function loadPaint() {
    if (!model.paint?.byteLength) return;
    stage.setPaint(model.paint);
    title.textContent = stage.title;
    // Layers that share a scale share its bar.
    const byScale = new Map(Object.entries(stage.coats).map((each) => [`${each[1].edges}${each[1].units}`, each]));
    showColourBars(bars, Object.fromEntries(byScale.values()));
    redraw();
  }

  function setSeeThrough(clear) {
    stage.seeThrough = clear;
    toggle.setAttribute("aria-pressed", clear);
    redraw();
  }

  function start() {
    [stage, usual] = [new Stage(gl), null];
    loadShapes();
    loadPaint();
  }

  function look(around, above, zoom = camera[2]) {
    camera = [around, clamp(above, -89, 89), clamp(zoom, 0.4, 12)];
    redraw();
  }

  const share = () => (model.camera = camera);
  for (const [name, direction] of Object.entries(VIEWS)) {
    element(buttons, "button", "", name).onclick = () => (look(...direction), share());
  }
  const toggle = element(buttons, "button", "", "See through");
  toggle.onclick = () => setSeeThrough(!stage.seeThrough);
  followPointer(canvas, {
    orbit: (dx, dy) => look(camera[0] - dx / 2, camera[1] + dy / 2),
    zoom: (factor) => (look(camera[0], camera[1], camera[2] * factor), share()),
    click: (x, y) => (model.picked = stage.pick(camera, x, y) ?? model.picked),
    release: share,
  });

  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
  canvas.addEventListener("webglcontextrestored", start);
  const resizing = new ResizeObserver(redraw);
  model.on("shapes", loadShapes);
  model.on("paint", loadPaint);
  model.on("camera", () => look(...model.camera));
  model.on("remove", () => {
    resizing.disconnect();
    gl.getExtension("WEBGL_lose_context")?.loseContext(); // a page may hold only a few contexts
  });
  start();
  resizing.observe(root);
}
