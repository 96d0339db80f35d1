// The track page: ties its controls to the plot and the player.
"use strict";

const stage = byId("stage");
const plot = new Plot(TRACK, stage, redraw);
const player = new Player(plot.duration);
const marking = new Marking(TRACK.review, plot, refresh);
const hidden = new Set();
let view;
// The view as it is drawn: without its hidden layers, and as its stem's marks correct it.
let shown;
let isStale = true;
let hearsLabels = false;

function refresh() {
  const marks = marking.marks;
  const layers = view.layers.filter((layer) => !hidden.has(layer.name));
  shown = {
    view,
    marks,
    layers: layers.map((layer) => reviewedLayer(layer, marks, TRACK)),
    doubts: outsideMarks(view.doubts, marks),
  };
  shown.passages = doubtfulPassages(shown, TRACK.review.markedWrong);
  byId("next-doubt").disabled = !shown.passages.length;
  byId("legend").hidden = !shown.layers.some((layer) => layer.unknown.length);
  redraw();
}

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
    if (hidden.has(layer.name)) hidden.delete(layer.name);
    else hidden.add(layer.name);
    button.ariaPressed = !hidden.has(layer.name);
    refresh();
  };
  return button;
}

function sourceRow(layer) {
  const state = layer.unknown.length ? "partly unknown" : layer.state;
  const cells = [[swatch(layer), layer.name], [state], [layer.origin], [layer.note]];
  return element("tr", {}, ...cells.map((content) => element("td", {}, ...content)));
}

function show(next) {
  view = next;
  for (const each of TRACK.views) each.button.ariaPressed = each === view;
  byId("layers").replaceChildren(...view.layers.map(layerButton));
  byId("sources").replaceChildren(...view.layers.map(sourceRow));
  player.load(view.audio);
  marking.showStem(view.stem);
  refresh();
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
  // A line and its note would beat against each other, so notes sound only if no line is shown.
  const lines = shown.layers.filter((layer) => !layer.isNotes);
  const layers = lines.length ? lines : shown.layers;
  const contours = layers.flatMap((layer) => [layer.contours, layer.guesses]).flat();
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
  if (isStale) plot.draw(shown);
  marking.placeSelection();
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
  const passage = shown.passages.find(({ start }) => start > player.time + 0.01) ?? shown.passages[0];
  if (!passage) return;
  const { start, end, reasons } = passage;
  player.seek(start);
  marking.select(start, end);
  plot.zoomTime(Math.max(6, 2 * (end - start)) / plot.time.span, start);
  pan((start + end - plot.time.span) / 2 - plot.time.from);
  byId("readout").value = [clock(start, 2), ...reasons].join(" · ");
}

function togglePlaying() {
  if (player.isPlaying) player.pause();
  else player.play();
}

function toggleTones() {
  hearsLabels = !hearsLabels;
  byId("tones").ariaPressed = hearsLabels;
}

function showWhole() {
  plot.showWhole();
  redraw();
}

function stepView(step) {
  show(TRACK.views.at((TRACK.views.indexOf(view) + step) % TRACK.views.length));
}

const actions = {
  play: togglePlaying,
  tones: toggleTones,
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  whole: showWhole,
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
  i: () => marking.selectFrom(player.time),
  o: () => marking.selectTo(player.time),
  escape: () => marking.deselect(),
  r: () => marking.mark("right"),
  w: () => marking.mark("wrong"),
  h: () => marking.mark("octave too high"),
  l: () => marking.mark("octave too low"),
  x: () => marking.mark(""),
  u: () => marking.undo(),
  s: () => marking.save(),
};
const keysWithControl = { z: keys.u };
document.addEventListener("keydown", (event) => {
  const table = event.ctrlKey || event.metaKey ? keysWithControl : keys;
  const action = table[event.key.toLowerCase()];
  if (!action || event.altKey) return;
  event.preventDefault();
  action();
});

let drag = null;
stage.addEventListener("pointerdown", ({ offsetX: x, offsetY: y, shiftKey, pointerId }) => {
  const isOnTimeAxis = y > MARGIN.top + plot.height;
  const selects = Boolean(view.stem) && (shiftKey || isOnTimeAxis);
  drag = { x, y, selects, anchor: plot.secondsAt(x), hasMoved: false };
  stage.setPointerCapture(pointerId);
});
stage.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
  if (drag && (drag.hasMoved || Math.hypot(x - drag.x, y - drag.y) > 4)) {
    if (drag.selects) marking.select(drag.anchor, plot.secondsAt(x));
    else pan(plot.secondsAt(drag.x) - plot.secondsAt(x), plot.midiAt(drag.y) - plot.midiAt(y));
    Object.assign(drag, { x, y, hasMoved: true });
  }
  const [seconds, midi] = [plot.secondsAt(x), plot.midiAt(y)];
  const place = [clock(seconds, 2), `${toHz(midi).toFixed(1)} Hz`, noteName(Math.round(midi))];
  byId("readout").value = [...place, ...remarksAt(shown, seconds, midi)].join(" · ");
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
