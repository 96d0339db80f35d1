// The track page: ties its controls to the plot and the player.
"use strict";

const byId = (id) => document.getElementById(id);
const stage = byId("stage");
const plot = new Plot(TRACK, stage, redraw);
const player = new Player(plot.duration);
const hidden = new Set();
let view;
let isStale = true;
let hearsLabels = false;

const shownLayers = () => view.layers.filter((layer) => !hidden.has(layer.name));

function redraw() {
  isStale = true;
}

// Text goes in as text, whatever a name holds.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(layer) {
  const made = element("i", { className: "swatch" });
  made.style.background = layer.colour;
  return made;
}

function layerButton(layer) {
  const isPresent = layer.state === "present";
  const button = element("button", { disabled: !isPresent, title: layer.note }, swatch(layer), layer.name);
  if (isPresent) button.ariaPressed = !hidden.has(layer.name);
  button.onclick = () => {
    if (!hidden.delete(layer.name)) hidden.add(layer.name);
    button.ariaPressed = !hidden.has(layer.name);
    redraw();
  };
  return button;
}

function sourceRow(layer) {
  const cells = [[swatch(layer), layer.name], [layer.state], [layer.note]];
  return element("tr", {}, ...cells.map((content) => element("td", {}, ...content)));
}

function show(next) {
  view = next;
  for (const each of TRACK.views) each.button.ariaPressed = each === view;
  byId("layers").replaceChildren(...view.layers.map(layerButton));
  byId("sources").replaceChildren(...view.layers.map(sourceRow));
  byId("next-doubt").disabled = !view.doubts.length;
  player.load(view.audio);
  redraw();
}

function addViewButtons() {
  for (const group of new Set(TRACK.views.map((each) => each.group))) {
    const views = TRACK.views.filter((each) => each.group === group);
    for (const each of views) each.button = element("button", { onclick: () => show(each) }, each.name);
    const title = element("span", { className: "dim" }, group);
    byId("views").append(element("div", {}, title, ...views.map((each) => each.button)));
  }
}

function soundingPitches() {
  const frame = Math.round(player.time / TRACK.frameSeconds);
  const contours = shownLayers().flatMap((layer) => layer.contours);
  const sounding = contours.filter(([start, length]) => start <= frame && frame < start + length);
  return sounding.map((contour) => pitchAt(contour, frame - contour[0]));
}

function tick() {
  const time = player.time;
  if (player.isPlaying) {
    if (time >= plot.duration) player.pause();
    else player.sound(hearsLabels ? soundingPitches() : []);
    if (!drag && plot.isOffScreen(time, time)) pan(time - plot.time.from);
  }
  if (isStale) plot.draw(view, shownLayers());
  isStale = false;
  byId("playhead").hidden = plot.isOffScreen(time, time);
  byId("playhead").style.transform = `translateX(${plot.x(time)}px)`;
  const action = player.isPlaying ? "Pause" : "Play";
  if (byId("play").textContent !== action) byId("play").textContent = action;
  requestAnimationFrame(tick);
}

function pan(seconds, semitones) {
  plot.pan(seconds, semitones);
  redraw();
}

function zoom(factor) {
  const time = player.time;
  plot.zoomTime(factor, plot.isOffScreen(time, time) ? plot.time.from + plot.time.span / 2 : time);
  redraw();
}

function nextDoubt() {
  const doubt = view.doubts.find(([start]) => start > player.time + 0.01) ?? view.doubts[0];
  if (!doubt) return;
  const [start, end, reason] = doubt;
  player.seek(start);
  plot.zoomTime(Math.max(6, 2 * (end - start)) / plot.time.span, start);
  pan((start + end - plot.time.span) / 2 - plot.time.from);
  byId("readout").value = `${clock(start, 2)} · ${reason}`;
}

function stepView(step) {
  show(TRACK.views.at((TRACK.views.indexOf(view) + step) % TRACK.views.length));
}

const actions = {
  play: () => (player.isPlaying ? player.pause() : player.play()),
  tones: () => (byId("tones").ariaPressed = hearsLabels = !hearsLabels),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  whole: () => (plot.showWhole(), redraw()),
  "next-doubt": nextDoubt,
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;

const keys = {
  " ": actions.play,
  t: actions.tones,
  n: nextDoubt,
  "+": actions["zoom-in"],
  "-": actions["zoom-out"],
  "[": () => stepView(-1),
  "]": () => stepView(1),
  arrowleft: () => pan(-plot.time.span / 4),
  arrowright: () => pan(plot.time.span / 4),
};
document.addEventListener("keydown", (event) => {
  const action = keys[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

let drag = null;
stage.addEventListener("pointerdown", (event) => {
  drag = { x: event.offsetX, y: event.offsetY, hasMoved: false };
  stage.setPointerCapture(event.pointerId);
});
stage.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
  if (drag && (drag.hasMoved || Math.hypot(x - drag.x, y - drag.y) > 4)) {
    pan(plot.secondsAt(drag.x) - plot.secondsAt(x), plot.midiAt(drag.y) - plot.midiAt(y));
    drag = { x, y, hasMoved: true };
  }
  const midi = plot.midiAt(y);
  const parts = [clock(plot.secondsAt(x), 2), `${toHz(midi).toFixed(1)} Hz`, noteName(Math.round(midi))];
  byId("readout").value = parts.join(" · ");
});
stage.addEventListener("pointerup", (event) => {
  if (drag && !drag.hasMoved) player.seek(plot.secondsAt(event.offsetX));
  drag = null;
});
stage.addEventListener("wheel", (event) => {
  event.preventDefault();
  const { deltaX, deltaY } = event;
  // With Shift held, some systems report the wheel as sideways.
  if (event.shiftKey) plot.zoomPitch(1.002 ** (deltaY || deltaX), plot.midiAt(event.offsetY));
  else if (Math.abs(deltaX) > Math.abs(deltaY)) plot.pan((deltaX / plot.width) * plot.time.span);
  else plot.zoomTime(1.002 ** deltaY, plot.secondsAt(event.offsetX));
  redraw();
}, { passive: false });

addViewButtons();
show(TRACK.views.find((each) => each.name === TRACK.firstView) ?? TRACK.views[0]);
plot.zoomTime(Math.min(1, 30 / plot.duration), 0);
new ResizeObserver(redraw).observe(stage);
tick();
