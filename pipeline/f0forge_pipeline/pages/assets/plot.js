// Draws one view: its picture, its unknown regions, and over them axes, labels, doubts and marks.
"use strict";

const NOTE_NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const MARGIN = { left: 40, top: 20, bottom: 20 };
const TIME_STEPS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800];
const VERDICT_COLOURS = { right: "#009e73", wrong: "#d55e00" };
const OCTAVE_COLOUR = "#56b4e9";

const byId = (id) => document.getElementById(id);
// A page that is one file holds its media in elements of these names.
const mediaUrl = (name) => byId(`media-${name}`)?.textContent ?? name;
const noteName = (key) => NOTE_NAMES[((key % 12) + 12) % 12] + (Math.floor(key / 12) - 1);
const toHz = (midi) => 440 * 2 ** ((midi - 69) / 12);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const pitchAt = ([, , cents], step) => cents[Math.min(step, cents.length - 1)] / 100;

function clock(seconds, digits) {
  const rounded = Number(Math.max(seconds, 0).toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${rest}`;
}

// Opaque, so that regions which overlap look like one. The canvas as a whole is translucent.
function hatching() {
  const pen = new OffscreenCanvas(8, 8).getContext("2d");
  pen.fillStyle = "#54469e";
  pen.fillRect(0, 0, 8, 8);
  pen.fillStyle = "#9a86ff";
  for (let step = 0; step < 8; step++) pen.fillRect(step, 7 - step, 1, 1);
  return pen.createPattern(pen.canvas, "repeat");
}

class Plot {
  constructor(track, stage, onTileLoaded) {
    Object.assign(this, { track, stage, onTileLoaded, tiles: new Map(), hatching: hatching() });
    this.duration = track.frames * track.frameSeconds;
    this.showWhole();
  }

  showWhole() {
    this.time = { from: 0, span: this.duration };
    this.pitch = { from: this.track.lowest, span: this.track.highest - this.track.lowest };
  }

  get width() { return this.size[0] - MARGIN.left; }
  get height() { return this.size[1] - MARGIN.top - MARGIN.bottom; }
  x(seconds) { return MARGIN.left + ((seconds - this.time.from) / this.time.span) * this.width; }
  y(midi) { return MARGIN.top + (1 - (midi - this.pitch.from) / this.pitch.span) * this.height; }
  secondsAt(x) { return this.time.from + ((x - MARGIN.left) / this.width) * this.time.span; }
  midiAt(y) { return this.pitch.from + (1 - (y - MARGIN.top) / this.height) * this.pitch.span; }

  pan(seconds, semitones = 0) {
    const { lowest, highest } = this.track;
    this.time.from = clamp(this.time.from + seconds, 0, this.duration - this.time.span);
    this.pitch.from = clamp(this.pitch.from + semitones, lowest, highest - this.pitch.span);
  }

  // Zooming keeps the given time or pitch where it is on the screen.
  zoomTime(factor, seconds) { this.zoom(this.time, factor, seconds, 0.3, this.duration); }
  zoomPitch(factor, midi) { this.zoom(this.pitch, factor, midi, 6, this.track.highest - this.track.lowest); }
  zoom(axis, factor, pivot, least, most) {
    const span = Math.min(Math.max(axis.span * factor, least), most);
    axis.from = pivot - ((pivot - axis.from) * span) / axis.span;
    axis.span = span;
    this.pan(0);
  }

  draw({ view, layers, doubts, marks }) {
    this.size = [this.stage.clientWidth, this.stage.clientHeight];
    const [picture, unknown, overlay] = [...this.stage.querySelectorAll("canvas")].map((c) => this.cleared(c));
    this.clipped(picture, () => this.drawTiles(picture, view.tiles));
    this.clipped(unknown, () => this.drawUnknown(unknown, layers));
    this.drawAxes(overlay);
    this.drawChords(overlay, view.chords);
    this.clipped(overlay, () => {
      this.drawDoubts(overlay, doubts);
      this.drawMarks(overlay, marks);
      // Hairlines go underneath, where they dull no colour; then wide lines, so that all stay visible.
      const depth = (layer) => (layer.width > 1 ? layer.width : 99);
      const lines = layers.filter((layer) => !layer.isNotes).sort((a, b) => depth(b) - depth(a));
      for (const layer of layers) if (layer.isNotes) this.drawNotes(overlay, layer);
      for (const layer of lines) this.drawLayer(overlay, layer);
    });
  }

  cleared(canvas) {
    const [width, height] = this.size.map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  }

  clipped(pen, paint) {
    pen.save();
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, this.width, this.height);
    pen.clip();
    paint();
    pen.restore();
  }

  isOffScreen(start, end) { return end < this.time.from || start > this.time.from + this.time.span; }

  drawTiles(pen, sources) {
    const { tileFrames, frameSeconds, lowest, highest } = this.track;
    pen.fillRect(0, 0, ...this.size);
    sources.forEach((source, number) => {
      const start = (number * tileFrames - 0.5) * frameSeconds;
      if (this.isOffScreen(start, start + tileFrames * frameSeconds)) return;
      if (!this.tiles.has(source)) {
        this.tiles.set(source, Object.assign(new Image(), { onload: this.onTileLoaded, src: mediaUrl(source) }));
      }
      const tile = this.tiles.get(source);
      if (!tile.naturalWidth) return;
      // Whole pixels leave no seam between tiles.
      const [left, right] = [start, start + tile.naturalWidth * frameSeconds].map((t) => Math.round(this.x(t)));
      pen.drawImage(tile, left, this.y(highest), right - left, this.y(lowest) - this.y(highest));
    });
  }

  drawAxes(pen) {
    const everyKey = this.height / this.pitch.span > 13;
    for (let key = Math.ceil(this.pitch.from); key < this.pitch.from + this.pitch.span; key++) {
      if (!everyKey && key % 12) continue;
      Object.assign(pen, { fillStyle: "#94a0ad", textAlign: "right" });
      pen.fillText(noteName(key), MARGIN.left - 6, this.y(key));
      pen.fillStyle = key % 12 ? "#ffffff10" : "#ffffff26";
      pen.fillRect(MARGIN.left, Math.round(this.y(key)), this.width, 1);
    }
    const step = TIME_STEPS.find((each) => this.time.span / each < this.width / 70) ?? 3600;
    Object.assign(pen, { fillStyle: "#94a0ad", textAlign: "center" });
    for (let n = Math.ceil(this.time.from / step); this.x(n * step) < this.size[0] - 15; n++) {
      pen.fillText(clock(n * step, step < 1 ? 2 : 0), this.x(n * step), this.size[1] - 8);
    }
  }

  drawChords(pen, chords) {
    pen.textAlign = "left";
    for (const [start, end, name] of chords) {
      if (this.isOffScreen(start, end)) continue;
      const left = Math.max(this.x(start), MARGIN.left);
      const room = Math.min(this.x(end), this.size[0]) - left;
      pen.fillStyle = "#2b333c";
      pen.fillRect(left, 0, Math.max(room - 1, 0.5), MARGIN.top - 3);
      pen.fillStyle = "#e6e9ed";
      if (pen.measureText(name).width < room - 6) pen.fillText(name, left + 3, 9);
    }
  }

  drawDoubts(pen, doubts) {
    let written = 0;
    for (const [start, end, reason] of doubts) {
      if (this.isOffScreen(start, end)) continue;
      const [left, width] = [this.x(start), Math.max(this.x(end) - this.x(start), 2)];
      pen.fillStyle = "#e69f0022";
      pen.fillRect(left, MARGIN.top, width, this.height);
      pen.fillStyle = "#e69f00";
      pen.fillRect(left, MARGIN.top, width, 3);
      if (left < written) continue;
      pen.fillText(reason, left + 2, MARGIN.top + 12);
      written = left + pen.measureText(reason).width + 10;
    }
  }

  drawMarks(pen, marks) {
    const top = MARGIN.top + this.height - 16;
    pen.textAlign = "left";
    for (const { start, end, verdict } of marks) {
      if (this.isOffScreen(start, end)) continue;
      const left = Math.max(this.x(start), MARGIN.left);
      const width = Math.max(this.x(end) - left, 2);
      pen.fillStyle = VERDICT_COLOURS[verdict] ?? OCTAVE_COLOUR;
      pen.fillRect(left, top, width, 16);
      pen.fillStyle = "#000";
      if (pen.measureText(verdict).width < width - 6) pen.fillText(verdict, left + 3, top + 8);
    }
  }

  drawUnknown(pen, layers) {
    // Zoomed far out, single pitches are too small to show hatching, which is slow to draw.
    const isLarge = (width, height) => width * height > 400;
    const top = MARGIN.top;
    for (const layer of layers) {
      for (const [start, end, , low, high] of layer.unknown) {
        if (this.isOffScreen(start, end) || this.y(low) < top) continue;
        const left = Math.max(Math.round(this.x(start)), 0);
        const width = Math.max(Math.min(Math.round(this.x(end)), this.size[0]) - left, 1);
        const y = Math.max(Math.round(this.y(high)), top);
        const height = Math.max(Math.min(Math.round(this.y(low)), top + this.height) - y, 2);
        const style = isLarge(width, height) ? this.hatching : "#7a68d6";
        if (pen.fillStyle !== style) pen.fillStyle = style;
        pen.fillRect(left, y, width, height);
      }
    }
  }

  // A box is a semitone high, and the louder its note, the more opaque. A bar marks the onset.
  drawNotes(pen, layer) {
    const { frameSeconds } = this.track;
    const height = Math.max(this.height / this.pitch.span, 2);
    pen.save();
    pen.fillStyle = layer.colour;
    for (const [first, length, [cents], velocity] of layer.contours) {
      const [start, end] = [first - 0.5, first + length - 0.5].map((frame) => frame * frameSeconds);
      if (this.isOffScreen(start, end)) continue;
      const [left, top] = [this.x(start), this.y(cents / 100) - height / 2];
      const width = Math.max(this.x(end) - left, 1);
      pen.globalAlpha = 0.25 + 0.45 * (velocity / 127);
      pen.fillRect(left, top, width, height);
      pen.globalAlpha = 1;
      if (width > 3) pen.fillRect(left, top, 1.5, height);
    }
    pen.restore();
  }

  drawLayer(pen, layer) {
    const stride = Math.max(1, Math.floor(this.time.span / this.track.frameSeconds / this.width));
    // Thin lines stay apart when zoomed out, and are far quicker to draw. So are undotted ones.
    const isFar = stride > 8;
    Object.assign(pen, { strokeStyle: layer.colour, lineJoin: "bevel" });
    pen.save();
    pen.lineWidth = isFar ? 1 : Math.min(layer.width, 2);
    if (isFar) pen.globalAlpha = 0.45;
    else pen.setLineDash([2, 3]);
    this.drawContours(pen, layer.guesses, stride);
    pen.restore();
    pen.lineWidth = isFar ? 1 : layer.width;
    this.drawContours(pen, layer.contours, stride);
  }

  drawContours(pen, contours, stride) {
    const { frameSeconds } = this.track;
    const [first, last] = [0, this.time.span].map((t) => Math.round((this.time.from + t) / frameSeconds));
    pen.beginPath();
    for (const contour of contours) {
      const [start, length, cents] = contour;
      const [from, to] = [Math.max(first - start - 1, 0), Math.min(last - start + 2, length)];
      if (from >= to) continue;
      let previous = pitchAt(contour, from);
      pen.moveTo(this.x((start + from - 0.5) * frameSeconds), this.y(previous));
      for (let step = from; cents.length > 1 && step < to; step += stride) {
        const [x, midi] = [this.x((start + step) * frameSeconds), pitchAt(contour, step)];
        // A leap is a new note: no pitch lies between the two.
        if (Math.abs(midi - previous) > 1.5) {
          pen.lineTo(x, this.y(previous));
          pen.moveTo(x, this.y(midi));
        } else pen.lineTo(x, this.y(midi));
        previous = midi;
      }
      pen.lineTo(this.x((start + to - 0.5) * frameSeconds), this.y(previous));
    }
    pen.stroke();
  }
}
